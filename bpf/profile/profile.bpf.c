/* Latency, page-cache misses, profiles, traces and the record. It is loaded only while one is
 * wanted. */
#include "hand_out.bpf.h"

#include "changes.bpf.h"
#include "io/functions.bpf.h"
#include "io/servers.bpf.h"
#include "io/tracepoints.bpf.h"
#include "pages.bpf.h"
#include "pending.bpf.h"
#include "record_steps.bpf.h"
#include "refresh.bpf.h"
#include "report.bpf.h"
#include "walks.bpf.h"
