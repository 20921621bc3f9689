/* The daemon's scans of the page cache: for users' requests, and for the roots that count pages. */
#pragma once

#include "service/service.h"

extern const struct service resident_service;
