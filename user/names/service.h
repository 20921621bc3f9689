/* The daemon's side of the name cache. */
#pragma once

#include "roots/service.h"

extern const struct service names_service;
