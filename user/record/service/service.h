/* The record's part in the daemon. */
#pragma once

#include "service/service.h"

extern const struct service record_service;
