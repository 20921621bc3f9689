/* The names of pods and their containers, from the names of the kubelet's logs. */
#pragma once

#include "base/labels.h"

#define POD_LOGS "/var/log/pods"
#define CONTAINER_LOGS "/var/log/containers"

/* The names in both folders, with a NUL after each. It is a question: see control/questions.h. */
int pod_logs_read(struct buffer *logs);
/* Whether a cgroup with these labels is in a pod, and lacks a name that the logs may come to have.
 */
bool pod_lacks_names(const struct labels *labels);
/* Adds "namespace", "pod" and "container" to the labels of cgroup_labels_add(), as far as known. */
void pod_add_names(const struct buffer *logs, struct labels *labels);
