/* Taking a directory's signature, and comparing two. */
#include "roots/reach/signature.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/statfs.h>

#include "base/alloc.h"
#include "roots/reach/careful_open.h"

char *signature_name_of_mount(const struct mount_entry *mount)
{
	return xformat("%s %s", mount->type, mount->source);
}

static char *name_by_mount(uint32_t device, struct mount_table *mounts)
{
	mounts_read(mounts);
	for (size_t i = 0; i < mounts->count; i++)
		if (mounts->entries[i].device == device)
			return signature_name_of_mount(&mounts->entries[i]);
	return xstrdup("");
}

static char *name_by_uuid(int fd, const struct identity *identity)
{
	struct buffer name = { 0 };
	struct statfs fs;
	uint32_t id[2];

	if (identity->magic != BTRFS_SUPER_MAGIC || fstatfs(fd, &fs)) {
		for (size_t i = 0; i < sizeof(identity->uuid); i++)
			buffer_printf(&name, "%02x", identity->uuid[i]);
		return buffer_take(&name);
	}
	/* Older btrfs leaves s_uuid empty. Its fsid is the folded UUID, XORed with the subvolume.
	 */
	memcpy(id, &fs.f_fsid, sizeof(id));
	return xformat("%08x%08x", id[0] ^ (uint32_t)(identity->key.volume >> 32),
		       id[1] ^ (uint32_t)identity->key.volume);
}

static void take_file_handle(int fd, struct signature *signature)
{
	AUTO_FREE struct file_handle *handle = xcalloc(1, sizeof(*handle) + MAX_HANDLE_SZ);
	int mount_id;

	handle->handle_bytes = MAX_HANDLE_SZ;
	if (name_to_handle_at(fd, "", handle, &mount_id, AT_EMPTY_PATH))
		return;
	signature->file_handle_type = handle->handle_type;
	buffer_append(&signature->file_handle, handle->f_handle, handle->handle_bytes);
}

void signature_take(int fd, const struct identity *identity, struct mount_table *mounts,
		    struct signature *signature)
{
	const int64_t birth_ns = careful_birth(fd, identity);

	signature_free(signature);
	signature->magic = identity->magic;
	signature->inode = identity->key.inode;
	signature->volume = identity->key.volume;
	signature->generation = identity->generation;
	signature->filesystem = filesystem_has_lasting_keys(identity->magic)
					? name_by_uuid(fd, identity)
					: name_by_mount(identity->key.device, mounts);
	signature->birth_ns = birth_ns > 0 ? birth_ns : 0;
	take_file_handle(fd, signature);
}

static bool same_file_handle(const struct signature *a, const struct signature *b)
{
	size_t size = a->file_handle.length;

	return size == b->file_handle.length &&
	       (!size || !memcmp(a->file_handle.data, b->file_handle.data, size));
}

bool signature_matches(const struct signature *stored, const struct signature *found)
{
	bool same_birth = stored->birth_ns == found->birth_ns;
	bool same_generation = stored->generation == found->generation;
	bool same_inode = stored->inode == found->inode;

	if (stored->magic != found->magic || strcmp(stored->filesystem, found->filesystem) != 0)
		return false;
	if (filesystem_has_lasting_keys(stored->magic))
		return same_inode && same_generation && stored->volume == found->volume;
	switch (stored->magic) {
	case OVERLAYFS_SUPER_MAGIC:
		return same_birth && same_generation;
	case MSDOS_SUPER_MAGIC:
	case EXFAT_SUPER_MAGIC:
		/* They draw a new number and generation whenever they load an inode. */
		return same_birth && (stored->birth_ns || same_inode);
	case NFS_SUPER_MAGIC:
		return same_file_handle(stored, found);
	default:
		/* A server is not asked for the birth time, so only one of the two may have it. */
		return (same_birth || !stored->birth_ns || !found->birth_ns) && same_inode;
	}
}

void signature_free(struct signature *signature)
{
	free(signature->filesystem);
	buffer_free(&signature->file_handle);
	*signature = (struct signature){ 0 };
}
