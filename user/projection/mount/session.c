/* Mounting, running the mount's threads, and unmounting. */
#include "projection/mount/session.h"

#include <signal.h>
#include <stdio.h>
#include <sys/sysinfo.h>

#include "base/alloc.h"
#include "base/daemonize.h"
#include "projection/files/notify.h"
#include "projection/fuse/ops.h"
#include "projection/io.h"
#include "projection/locks.h"
#include "projection/mount/flusher.h"
#include "projection/mount/stats_sender.h"
#include "projection/mount/subscriber.h"
#include "projection/mount/watchdog.h"
#include "projection/source/caller.h"
#include "projection/source/source.h"

/* A request may wait on the kernel, which may wait on another: there must always be a thread. */
#define MAX_THREADS 100000
#define MAX_IDLE_THREADS 16
#define BACKGROUND_REQUESTS 64
#define SIGNAL_LOOP_ENDED SIGUSR1
#define SIGNAL_WAKE_LOOP SIGUSR2

/*
 * The kernel's write-back cache stays off in every mode: under it the kernel ignores the size and
 * times that we report, so it could never follow an outside change.
 */
static void op_init(void *context, struct fuse_conn_info *connection)
{
	struct projection *projection = context;
	unsigned int wanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_PARALLEL_DIROPS |
			      FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK | FUSE_CAP_READDIRPLUS;

	if (!projection->source.local || projection->options->mode == COHERENCY_NO_CACHE)
		wanted |= FUSE_CAP_READDIRPLUS_AUTO;
	if (projection->options->mode == COHERENCY_NO_CACHE)
		wanted |= FUSE_CAP_AUTO_INVAL_DATA;
	connection->want = wanted & connection->capable;
	connection->max_background = BACKGROUND_REQUESTS;
	projection->can_expire = connection->capable & FUSE_CAP_EXPIRE_ONLY;
}

static struct fuse_session *new_session(struct projection *projection)
{
	AUTO_FREE char *name = xformat("fsname=%s", projection->options->source);
	struct fuse_lowlevel_ops ops = { .init = op_init };
	struct fuse_args args = FUSE_ARGS_INIT(0, NULL);
	struct fuse_session *session;
	struct statvfs source = {};
	AUTO_FREE char *options = NULL;

	fuse_opt_add_opt(&options, "subtype=rootcache,default_permissions,nosuid,nodev");
	fuse_opt_add_opt_escaped(&options, name);
	/* Only root can act on the source as whoever asks. */
	if (!geteuid())
		fuse_opt_add_opt(&options, "allow_other");
	fstatvfs(projection->source.root, &source);
	if (source.f_flag & ST_NOEXEC)
		fuse_opt_add_opt(&options, "noexec");
	if (source.f_flag & ST_RDONLY)
		fuse_opt_add_opt(&options, "ro");
	fuse_opt_add_arg(&args, "rootcache");
	fuse_opt_add_arg(&args, "-o");
	fuse_opt_add_arg(&args, options);
	ops_add_names(&ops);
	ops_add_attributes(&ops);
	ops_add_xattrs(&ops);
	ops_add_directories(&ops);
	ops_add_opens(&ops);
	ops_add_io(&ops);
	session = fuse_session_new(&args, &ops, sizeof(ops), projection);
	fuse_opt_free_args(&args);
	return session;
}

static void do_nothing(int number)
{
	(void)number;
}

static sigset_t block_ending_signals(void)
{
	struct sigaction wake = { .sa_handler = do_nothing };
	sigset_t ending;

	sigemptyset(&ending);
	sigaddset(&ending, SIGINT);
	sigaddset(&ending, SIGTERM);
	sigaddset(&ending, SIGHUP);
	sigaddset(&ending, SIGNAL_LOOP_ENDED);
	sigprocmask(SIG_BLOCK, &ending, NULL);
	sigaction(SIGNAL_WAKE_LOOP, &wake, NULL);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	return ending;
}

static void *run_loop(void *session)
{
	struct fuse_loop_config *config = must(fuse_loop_cfg_create());

	fuse_loop_cfg_set_max_threads(config, MAX_THREADS);
	/* Idle threads take turns, so each spare one makes every request run colder. */
	fuse_loop_cfg_set_idle_threads(config, smaller(get_nprocs() + 1, MAX_IDLE_THREADS));
	fuse_session_loop_mt(session, config);
	fuse_loop_cfg_destroy(config);
	kill(getpid(), SIGNAL_LOOP_ENDED);
	return NULL;
}

static void stop_loop(struct fuse_session *session, pthread_t loop)
{
	fuse_session_exit(session);
	while (pthread_tryjoin_np(loop, NULL)) {
		pthread_kill(loop, SIGNAL_WAKE_LOOP);
		usleep(1000);
	}
}

static void serve(struct projection *projection, const sigset_t *ending,
		  void (*ready)(void *context, int cache), void *context)
{
	pid_t watchdog = watchdog_start(projection->options->mountpoint);
	struct subscriber subscriber;
	struct stats_sender sender;
	struct flusher flusher;
	pthread_t loop;
	int received;

	flusher_start(&flusher, projection);
	subscriber_start(&subscriber, projection);
	stats_sender_start(&sender, projection);
	if ((errno = pthread_create(&loop, NULL, run_loop, projection->session)))
		_exit(complain("cannot start a thread: %m"));
	notify_allow(projection, true);
	ready(context, projection->store.directory);
	sigwait(ending, &received);

	store_announce_close(&projection->store);
	notify_allow(projection, false);
	stop_loop(projection->session, loop);
	ops_close_directories();
	ops_close_files(projection);
	stats_sender_stop(&sender);
	subscriber_stop(&subscriber);
	flusher_stop(&flusher);
	watchdog_stop(watchdog);
}

static int mount_and_serve(struct projection *projection, void (*ready)(void *context, int cache),
			   void *context, struct error *error)
{
	const char *mountpoint = projection->options->mountpoint;
	sigset_t ending = block_ending_signals();
	int result = 0;

	projection->session = new_session(projection);
	if (!projection->session || fuse_session_mount(projection->session, mountpoint)) {
		result = fail(
			error, EIO,
			"cannot mount on %s; it takes access to /dev/fuse, and root or fusermount3 (package fuse3) and a directory of your own",
			mountpoint);
	} else {
		serve(projection, &ending, ready, context);
		fuse_session_unmount(projection->session);
	}
	if (projection->session)
		fuse_session_destroy(projection->session);
	return result;
}

int session_run(const struct mount_options *options, void (*ready)(void *context, int cache),
		void *context, struct error *error)
{
	struct projection projection = {
		.options = options,
		.deferring = PTHREAD_MUTEX_INITIALIZER,
		.notifying = FAIR_RWLOCK,
	};
	int result = source_open(&projection.source, options->source, error);
	AUTO_CLOSE int root = projection.source.root;
	struct source_stat seen;

	if (result)
		return result;
	result = source_look(&projection.source, root, "", &seen);
	if (result)
		return fail(error, -result, "cannot examine the source %s: %m", options->source);
	caller_init();
	/* An open file takes up to three. */
	raise_descriptor_limit();
	result = store_open(&projection.store, options->cache, options->source, error);
	if (result)
		return result;
	catalog_init(&projection.catalog, &projection.store, options->max_size);
	nodes_init(&projection.nodes, &seen, projection.source.stable_inodes);
	result = mount_and_serve(&projection, ready, context, error);
	nodes_destroy(&projection.nodes);
	catalog_destroy(&projection.catalog);
	store_close(&projection.store);
	return result;
}
