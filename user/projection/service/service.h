/* The daemon's side: it keeps what each mount last reported, for as long as that is connected. */
#pragma once

#include "service/service.h"

extern const struct service projection_service;
