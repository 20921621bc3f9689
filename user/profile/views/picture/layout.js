// Cutting a rectangle into tiles of given weights, each as nearly square as may be.
"use strict";

function worstAspect(largest, smallest, area, side) {
	const thickness = area / side;

	return Math.max(largest / thickness ** 2, thickness ** 2 / smallest);
}

// The weights are positive and fall. Returns one {x, y, width, height} for each.
function tile(weights, box) {
	const scale = box.width * box.height / weights.reduce((sum, weight) => sum + weight, 0);
	const areas = weights.map((weight) => weight * scale);
	const tiles = [];
	let { x, y, width, height } = box;

	for (let first = 0; first < areas.length;) {
		const isColumn = width >= height;
		const side = isColumn ? height : width;
		let end = first + 1;
		let area = areas[first];

		while (end < areas.length &&
		       worstAspect(areas[first], areas[end], area + areas[end], side) <=
		       worstAspect(areas[first], areas[end - 1], area, side))
			area += areas[end++];

		const thickness = area / side;

		for (let offset = 0; first < end; first++) {
			const length = areas[first] / thickness;

			tiles.push(isColumn ? { x, y: y + offset, width: thickness, height: length }
					    : { x: x + offset, y, width: length, height: thickness });
			offset += length;
		}
		if (isColumn) {
			x += thickness;
			width -= thickness;
		} else {
			y += thickness;
			height -= thickness;
		}
	}
	return tiles;
}
