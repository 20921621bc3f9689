/* The daemon's side of the name cache. */
#pragma once

#include "service/service.h"

extern const struct service names_service;
