/* The bytes that are brought into the page cache, and the wait in page faults of mapped files. */
#pragma once

#include "arguments.bpf.h"
#include "hand_out.bpf.h"
#include "io/slots.bpf.h"
#include "io/tracepoints.bpf.h"

#define EFAULT 14

static __always_inline __u64 size_of_folio(const struct folio *folio)
{
	const struct folio___6_1 *oldest = (const void *)folio;
	__u32 order = 0;

	/* The flags come first. */
	if (rootcache_word_at((__u64)folio) >> bpf_core_enum_value(enum pageflags, PG_head) & 1)
		order = bpf_core_field_exists(oldest->_folio_order)
				? BPF_CORE_READ(oldest, _folio_order)
				: BPF_CORE_READ(folio, _flags_1) & 0xff;
	return 1ULL << (settings.page_shift + order);
}

/* A page knows no name, so one with several counts for the one that was looked up last. */
static __always_inline void folio_added(const struct folio *folio)
{
	const struct inode *inode = BPF_CORE_READ(folio, mapping, host);
	union rootcache_verdict verdict;
	__u64 dentry;

	/* A write adds pages too, which it is about to fill. It holds the inode's lock. */
	if (!is_regular(BPF_CORE_READ(inode, i_mode)) ||
	    exclusive_locker(inode) == bpf_get_current_task())
		return;
	dentry = (__u64)first_alias(inode);
	verdict.bits = dentry ? verdict_bits(dentry) : 0;
	if (verdict.flags & ROOTCACHE_COUNTS_PAGES)
		count_page_bytes(verdict.slot, COUNTER_PAGE_MISS_BYTES, size_of_folio(folio));
	if (is_followed(verdict))
		end_dentry_io(dentry, IO_PAGE_MISS, size_of_folio(folio), NULL, 0);
}

SEC("tp_btf/mm_filemap_add_to_page_cache")
int time_page_added(__u64 *ctx)
{
	folio_added((const void *)rootcache_address((const void *)ctx[0]));
	return 0;
}

/*
 * The trace event has only the folio's frame number, and the address of frame 0's is random. It is
 * learnt from the first folio that both the event and the raw tracepoint have shown.
 */
struct page_sample {
	__u64 first_folio; /* 0 until it is known */
	__u64 folio;
	__u64 frame;
	__u64 inode;
	__u64 index;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct page_sample);
} time_page_sample SEC(".maps");

static __always_inline bool is_folio_of(__u64 address, __u64 inode, __u64 index)
{
	const struct folio *folio = (const void *)address;

	return BPF_CORE_READ(folio, mapping, host, i_ino) == inode &&
	       BPF_CORE_READ(folio, index) == index;
}

static __always_inline void learn_first_folio(struct page_sample *sample, __u64 folio, __u64 frame,
					      __u64 inode, __u64 index)
{
	if (folio && is_folio_of(folio, inode, index))
		sample->first_folio = folio - frame * bpf_core_type_size(struct page);
}

SEC("tp_btf/mm_filemap_add_to_page_cache")
int time_page_sampled(__u64 *ctx)
{
	struct page_sample *sample = rootcache_element(&time_page_sample, 0);

	if (!sample || sample->first_folio)
		return 0;
	sample->folio = rootcache_address((const void *)ctx[0]);
	if (sample->frame)
		learn_first_folio(sample, sample->folio, sample->frame, sample->inode,
				  sample->index);
	return 0;
}

SEC("tracepoint/filemap/mm_filemap_add_to_page_cache")
int time_page_added_event(struct trace_event_raw_mm_filemap_op_page_cache *event)
{
	struct page_sample *sample = rootcache_element(&time_page_sample, 0);
	const __u64 frame = event->pfn, inode = event->i_ino, index = event->index;
	__u64 folio;

	if (!sample)
		return KEEP_EVENT;
	if (!sample->first_folio)
		learn_first_folio(sample, sample->folio, frame, inode, index);
	folio = sample->first_folio + frame * bpf_core_type_size(struct page);
	if (sample->first_folio && is_folio_of(folio, inode, index)) {
		folio_added((const void *)folio);
		return KEEP_EVENT;
	}
	/* Another tool had the event first, so that it comes before the tracepoint. */
	*sample = (struct page_sample){ .frame = frame, .inode = inode, .index = index };
	announce_lost_on(event->s_dev);
	return KEEP_EVENT;
}

static __always_inline void fault_begins(__u64 fault)
{
	const __u64 file = word_at(word_at(fault + bpf_core_field_offset(struct vm_fault, vma)) +
				   bpf_core_field_offset(struct vm_area_struct, vm_file));
	const __u64 dentry = file ? dentry_as_opened(file) : 0;
	union rootcache_verdict verdict;

	verdict.bits = may_be_in_root(dentry) ? verdict_bits(dentry) : 0;
	if (is_followed(verdict))
		begin_io(IO_FAULT, IO_FAULT, dentry);
}

static __always_inline int fault_ends(__u32 outcome)
{
	const __u32 failed = 0x3; /* VM_FAULT_OOM and VM_FAULT_SIGBUS */
	struct slot *slot = find_slot(IO_FAULT);

	if (!slot)
		return 0;
	end_dentry_io(slot->pending.dentry, IO_FAULT, outcome & failed ? -EFAULT : 0,
		      &slot->pending, 0);
	release_slot(slot, IO_FAULT);
	return 0;
}

/* A page that is not mapped yet, and could not be mapped along with its neighbours. */
ON_ENTRY(__do_fault)
int time_before_fault(void *ctx)
{
	fault_begins(first_argument(ctx));
	return 0;
}

ON_RETURN(__do_fault)
int time_after_fault(void *ctx)
{
	return fault_ends(returned(ctx));
}

/* The first store to a clean page, which waits for space and for a frozen file system. */
ON_ENTRY(do_page_mkwrite)
int time_before_store(void *ctx)
{
	fault_begins(first_argument(ctx));
	return 0;
}

ON_RETURN(do_page_mkwrite)
int time_after_store(void *ctx)
{
	return fault_ends(returned(ctx));
}
