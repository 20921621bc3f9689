/* From a cgroup's path and the kubelet's logs to labels. */
#include "unit.h"

#include "base/alloc.h"
#include "containers/cgroup_labels.h"
#include "containers/pods.h"

#define ID "4f1c0b7e9d2a4c6e8f0a1b3c5d7e9f10112233445566778899aabbccddeeff00"
#define NODE_ID "00000b7e9d2a4c6e8f0a1b3c5d7e9f10112233445566778899aabbccddeeff00"
#define UID "8dbc5577-d0e2-4706-8787-57d52c03ddf2"
#define SLICE_UID "8dbc5577_d0e2_4706_8787_57d52c03ddf2"
#define STATIC_UID "0123456789abcdef0123456789abcdef"
#define POD_SLICE "kubepods-burstable-pod" SLICE_UID ".slice"

static void assert_labels(const char *path, const struct buffer *logs, const char *expected)
{
	AUTO_LABELS struct labels labels = { 0 };
	AUTO_BUFFER struct buffer text = { 0 };

	cgroup_labels_add(&labels, path);
	if (logs)
		pod_add_names(logs, &labels);
	labels_append_text(&text, &labels);
	assert_string_equal(text.data ?: "", expected);
}

TEST(each_runtime_and_driver_is_understood)
{
	static const char *const cases[][2] = {
		{ "/", "" },
		{ "/system.slice", "" },
		{ "/system.slice/cron.service/payload", "unit=cron.service" },
		{ "/system.slice/_cpu.service", "unit=cpu.service" },
		{ "/user.slice/user@1000.service/app.slice/a.scope", "unit=a.scope" },
		{ "/docker/" ID, "container_id=" ID },
		{ "/system.slice/docker-" ID ".scope",
		  "container_id=" ID ",unit=docker-" ID ".scope" },
		{ "/libpod_parent/libpod-" ID, "container_id=" ID },
		{ "/machine.slice/libpod-" ID ".scope/container/system.slice/db.service",
		  "container_id=" ID ",unit=db.service" },
		{ "/libpod_parent/libpod-conmon-" ID, "" },
		{ "/machine-libpod_pod_" ID ".slice", "" },
		{ "/kubepods/burstable/pod" UID "/" ID, "container_id=" ID ",pod_uid=" UID },
		{ "/kubepods/pod" STATIC_UID "/crio-" ID,
		  "container_id=" ID ",pod_uid=" STATIC_UID },
		{ "/kubepods.slice/" POD_SLICE "/cri-containerd-" ID ".scope",
		  "container_id=" ID ",pod_uid=" UID ",unit=cri-containerd-" ID ".scope" },
		{ "/" POD_SLICE ":cri-containerd:" ID, "container_id=" ID ",pod_uid=" UID },
		{ "/docker/" NODE_ID "/kubelet-" POD_SLICE "/" ID,
		  "container_id=" ID ",pod_uid=" UID },
		{ "/pod" UID "0/x" ID "/.service/podman", "" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		assert_labels(cases[i][0], NULL, cases[i][1]);
}

TEST(the_logs_name_a_pod_and_its_container)
{
	char names[] = "other_a_" STATIC_UID "\0shop_db-0_" UID "\0db-0_shop_side-car-" ID ".log";
	const struct buffer logs = { names, sizeof(names), sizeof(names) };

	assert_labels("/pod" UID "/" ID, &logs,
		      "container=side-car,container_id=" ID
		      ",namespace=shop,pod=db-0,pod_uid=" UID);
	assert_labels("/pod" STATIC_UID "/" NODE_ID, &logs,
		      "container_id=" NODE_ID ",namespace=other,pod=a,pod_uid=" STATIC_UID);
	assert_labels("/pod" UID, &(struct buffer){ 0 }, "pod_uid=" UID);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_runtime_and_driver_is_understood),
		cmocka_unit_test(the_logs_name_a_pod_and_its_container),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
