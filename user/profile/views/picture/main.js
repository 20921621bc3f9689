// The picture of a report. Names reach the page only as text nodes.

const LABEL_HEIGHT = 19;
const SMALLEST_AREA = 30;
const LISTED = 10;
const HUES = [22, 205, 145, 275, 45, 340, 180, 95, 240, 0];

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const isResidency = data.by === "residency";

function scaled(value, step, units) {
	let unit = 0;

	// What would be rounded up to four digits takes the next unit too.
	for (; value >= 999.5 && unit < units.length - 1; unit++)
		value /= step;
	return `${unit ? value.toPrecision(3) : value} ${units[unit]}`;
}

const bytes = (value) => scaled(value, 1024, ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"]);
const count = (value, noun) => `${value.toLocaleString("en")} ${noun}${value === 1 ? "" : "s"}`;

function time(nanoseconds) {
	const seconds = Math.round(nanoseconds / 1e9);
	const minutes = Math.round(seconds / 60);
	const hours = Math.round(minutes / 60);
	const pair = (small, step, units) => `${Math.floor(small / step)} ${units[0]} ${small % step} ${units[1]}`;

	if (seconds < 100)
		return scaled(nanoseconds, 1000, ["ns", "µs", "ms", "s"]);
	if (seconds < 3600)
		return pair(seconds, 60, ["min", "s"]);
	return hours < 48 ? pair(minutes, 60, ["h", "min"]) : pair(hours, 24, ["d", "h"]);
}

const measures = isResidency ? {
	residency: { label: "Resident", of: (row) => row.resident, format: bytes },
} : {
	bytes: { label: "Bytes", of: (row) => row.read + row.written, format: bytes },
	opens: { label: "Opens", of: (row) => row.opens, format: (value) => count(value, "open") },
	time: { label: "Time waited", of: (row) => row.waited, format: time },
	misses: { label: "Page-cache misses", of: (row) => row.missed, format: bytes },
	growth: { label: "Growth", of: (row) => row.area, format: (value) => `+${bytes(value)}` },
};

if (!data.countsMisses)
	delete measures.misses;

function workOf([name, opens, reads, writes, read, written, waited, missed, fsyncs, , , , errors, grown]) {
	return { name, opens, reads, writes, read, written, waited, missed, fsyncs, errors, grown, area: Math.max(grown, 0) };
}

const rowOf = isResidency ? ([name, resident]) => ({ name, resident }) : workOf;

function readTree() {
	const line = [];

	for (const [depth, isDirectory, ...figures] of data.items) {
		line[depth] = { ...rowOf(figures), parent: line[depth - 1], children: isDirectory ? [] : null };
		line[depth - 1]?.children.push(line[depth]);
	}
	return line[0];
}

// What has shrunk has no area, so a directory's is that of all that has grown in it.
function sumAreas(top) {
	const all = [top];

	for (const item of all)
		item.children?.forEach((child) => all.push(child));
	for (const item of all.reverse().filter(({ children }) => children)) {
		const sum = (key) => item.children.reduce((total, child) => total + child[key], 0);

		item.area = sum("area") + Math.max(item.grown - sum("grown"), 0);
	}
	return top;
}

const tree = isResidency ? readTree() : sumAreas(readTree());
const programs = data.processes.map(rowOf);
const items = new WeakMap();
let measure = measures[data.by] ?? measures.bytes;
let shown = tree;

function element(parent, tag, text = "") {
	const made = parent.appendChild(document.createElement(tag));

	made.textContent = text;
	return made;
}

function lineTo(item, from) {
	const line = [];

	for (; item !== from; item = item.parent)
		line.unshift(item);
	return line;
}

const pathOf = (item, from) => lineTo(item, from).map((step) => step.name).join("/");

function describe(row) {
	if (isResidency)
		return [`${bytes(row.resident)} in the page cache`];
	return [
		count(row.opens, "open"),
		`${bytes(row.read)} in ${count(row.reads, "read")}`,
		`${bytes(row.written)} in ${count(row.writes, "write")}`,
		`${time(row.waited)} waited`,
		...data.countsMisses ? [`${bytes(row.missed)} not in the page cache`] : [],
		...row.fsyncs ? [count(row.fsyncs, "fsync")] : [],
		...row.errors ? [count(row.errors, "error")] : [],
		...row.grown ? [`${row.grown > 0 ? "grown" : "shrunk"} by ${bytes(Math.abs(row.grown))}`] : [],
	];
}

function drawTile(item, box, hue, label, value) {
	const drawn = element(byId("map"), "div");

	drawn.style.cssText = `left:${box.x}px;top:${box.y}px;width:${box.width}px;height:${box.height}px;--hue:${hue}`;
	items.set(drawn, item);
	if (box.width > 34 && box.height > LABEL_HEIGHT - 2)
		element(drawn, "span", label);
	if (value && box.width > 54 && box.height > 2 * LABEL_HEIGHT)
		element(drawn, "span", measure.format(value));
	return drawn;
}

function drawItem(item, box, hue) {
	const value = measure.of(item);
	const isOpen = item.children?.length && box.width > 44 && box.height > 2 * LABEL_HEIGHT;
	const label = item.name + (item.children ? "/" : "") + (isOpen ? `  ${measure.format(value)}` : "");
	const drawn = drawTile(item, box, hue, label, isOpen ? 0 : value);

	drawn.className = item.children ? "directory" : "";
	if (item.children && item.parent === shown) {
		drawn.tabIndex = -1;
		drawn.setAttribute("role", "button");
		drawn.setAttribute("aria-label", `${item.name}/, ${measure.format(value)}`);
	}
	if (isOpen)
		drawInside(item, {
			x: box.x + 3,
			y: box.y + LABEL_HEIGHT,
			width: box.width - 6,
			height: box.height - LABEL_HEIGHT - 3,
		}, hue);
}

// What is too small to see shares one tile with what the directory has to itself.
function drawInside(directory, box, hue) {
	const whole = measure.of(directory);
	const least = whole * SMALLEST_AREA / (box.width * box.height);
	const parts = directory.children.map((item) => ({ item, value: measure.of(item) }))
		.filter(({ value }) => value > least);
	const rest = parts.reduce((left, { value }) => left - value, whole);

	if (rest > 0)
		parts.push({ value: rest });
	parts.sort((one, other) => other.value - one.value);
	tile(parts.map(({ value }) => value), box).forEach((part, i) => {
		const { item } = parts[i];
		const own = hue ?? (item?.children ? HUES[(i + 1) % HUES.length] : HUES[0]);

		if (item)
			drawItem(item, part, own);
		else
			drawTile(directory, part, own, directory.children.length ? "(the rest)" : "(all of it)", rest).className = "rest";
	});
}

function drawList(list, rows, nameOf) {
	const best = rows.filter(measure.of).sort((one, other) => measure.of(other) - measure.of(one));

	list.replaceChildren();
	list.parentNode.hidden = !best.length;
	for (const row of best.slice(0, LISTED)) {
		const item = element(list, "li");
		const line = element(item, row.children ? "button" : "div");

		item.style.setProperty("--share", `${100 * measure.of(row) / measure.of(best[0])}%`);
		item.title = [nameOf(row), ...describe(row)].join("\n");
		element(element(line, "span"), "bdi", nameOf(row)).dir = "ltr";
		element(line, "span", measure.format(measure.of(row)));
		if (row.children)
			line.onclick = () => zoom(row);
	}
}

function itemsBelow(directory) {
	const below = { files: [], directories: [] };
	const take = ({ children }) => children.forEach((item) => (item.children ? below.directories : below.files).push(item));

	take(directory);
	for (const item of below.directories)
		take(item);
	return below;
}

function sumByName(rows) {
	const sums = new Map();

	for (const { name, ...figures } of rows) {
		const sum = sums.get(name) ?? { name };

		for (const [key, value] of Object.entries(figures))
			sum[key] = (sum[key] ?? 0) + value;
		sums.set(name, sum);
	}
	return [...sums.values()];
}

function drawHeader() {
	byId("trail").replaceChildren();
	for (const item of lineTo(shown)) {
		if (item !== tree)
			element(byId("trail"), "span", "/");
		element(byId("trail"), "button", item === tree ? data.title : item.name).onclick = () => zoom(item);
	}
	byId("totals").textContent = [...describe(shown), ...isResidency ? [] : [`over ${time(data.durationNs)}`]].join("  ·  ");
	for (const button of byId("measures").children)
		button.setAttribute("aria-pressed", button.textContent === measure.label);
}

// The tiles that the keys go through, largest first. Tab stops at one of them.
const choices = () => [...byId("map").querySelectorAll("[role=button]")];

function choose(wanted) {
	for (const choice of choices())
		choice.tabIndex = choice === wanted ? 0 : -1;
}

function show(directory, by = measure) {
	const map = byId("map");
	const { files, directories } = itemsBelow(directory);

	shown = directory;
	measure = by;
	drawHeader();
	drawList(byId("directories"), directories, (below) => `${pathOf(below, shown)}/`);
	drawList(byId("files"), files, (file) => pathOf(file, shown));
	drawList(byId("programs"), sumByName(programs), (program) => program.name);
	map.replaceChildren(measure.of(shown) ? "" : "Nothing here by this measure.");
	drawInside(shown, { x: 0, y: 0, width: map.clientWidth, height: map.clientHeight });
	choose(choices()[0]);
	byId("tip").hidden = true;
}

// Drawing removes what had the focus. On the way out, it goes to the directory that is left.
function zoom(directory, focused = lineTo(shown).find((item) => item.parent === directory)) {
	show(directory);
	(choices().find((choice) => items.get(choice) === focused) ?? choices()[0] ?? byId("map")).focus({ preventScroll: true });
}

const itemAt = (event) => items.get(event.target.closest("#map div"));

byId("map").onclick = (event) => {
	const item = itemAt(event);

	if (item)
		zoom(item.children ? item : item.parent);
};
byId("map").onmouseleave = () => { byId("tip").hidden = true; };
byId("map").onmousemove = (event) => {
	const item = itemAt(event);
	const tip = byId("tip");

	tip.hidden = !item;
	if (!item)
		return;
	tip.replaceChildren();
	element(tip, "b", pathOf(item, tree) || data.title);
	tip.append(describe(item).join("\n"));
	tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 8))}px`;
	tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8)}px`;
};
byId("map").addEventListener("focusin", (event) => choose(event.target));
onkeydown = (event) => {
	const tiles = choices();
	const at = tiles.indexOf(document.activeElement);
	const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];

	if (event.altKey || event.ctrlKey || event.metaKey)
		return;
	if ((event.key === "Escape" || event.key === "Backspace") && shown.parent)
		zoom(shown.parent);
	else if ((event.key === "Enter" || event.key === " ") && at >= 0)
		zoom(items.get(tiles[at]));
	else if (step && tiles.length && !event.target.closest("aside"))
		tiles.at(at < 0 ? 0 : (at + step) % tiles.length).focus();
	else
		return;
	event.preventDefault();
};
onresize = () => byId("map").contains(document.activeElement) ? zoom(shown, items.get(document.activeElement)) : show(shown);

for (const choice of Object.values(measures))
	element(byId("measures"), "button", choice.label).onclick = () => show(shown, choice);
byId("measures").hidden = isResidency;
document.title = `${data.title} – rootcache ${isResidency ? "resident" : "hot"}`;
byId("caveats").textContent = data.caveats;
show(tree);
