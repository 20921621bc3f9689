/* The daemon's part in `hot`, `trace` and `--count latency`. */
#pragma once

#include "service/service.h"

extern const struct service profile_service;
