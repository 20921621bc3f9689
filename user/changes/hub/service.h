/* The daemon's side of the change stream, and what other services may ask of it. */
#pragma once

#include "changes/sources/name_change.h"
#include "changes/sources/source.h"

extern const struct service changes_service;

/*
 * Tracepoint backend only. There is one listener, which must not call into the registry or drain.
 * It may be called from within any root_changed, report or changes_drain().
 */
void changes_listen_to_names(void (*listener)(void *context, const struct name_change *change),
			     void *context);
/* Delivers every change that has completed. */
void changes_drain(void);
/* Vfs backend only: delivers some of them. Returns whether more may be left. */
bool changes_take_slice(void);
/* As hold_prepare(), for a directory that is about to be watched or listened to. */
void changes_prepare_hold(int directory);
/* Whether the listener hears of that root: not where its file system offers no mark. */
bool changes_covers_root(uint32_t handle);

/* A service's wish to hear of the changes below a directory, as a user may see them. */
struct change_listening {
	int fd;
	const struct identity *directory;
	uint32_t root;
	const struct viewer *viewer; /* it must outlast the listener */
	/* Either path is NULL for an end that is not below it. It must not drain. */
	void (*listen)(void *context, const struct raw_change *raw, const char *at,
		       const char *from);
	void *context;
};

/* The hooks that it takes to tell that user of changes, as a set of enum need. */
uint32_t changes_needs(const struct host *host, uid_t uid);
/* It takes those to be attached. NULL with `error` set. */
struct reader *changes_listen(const struct change_listening *listening, struct error *error);
/* Whether it has missed any since the last call. Until it asks, it hears no more. */
bool changes_take_gap(struct reader *reader);
/* A bit for each enum sight of the changes that it has not been shown. */
uint32_t changes_hidden(const struct reader *reader);
void changes_stop_listening(struct reader *reader);
