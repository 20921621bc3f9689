/* What a daemon in a container has been given of its host. */
#pragma once

#include "config/config.h"

/* Outside a container it records nothing. With no `config`, it goes by the usual file. */
void container_examine(json_object *checks, const struct config *config);
