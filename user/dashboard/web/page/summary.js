// The tiles, and the line that stands in for what has folded away.
import { cacheShare, dentryShare, operations, pageShare, quantiles } from "./activity.js";
import { setPath } from "./paths.js";
import { byId, bytes, count, percent, perSecond, setText, time } from "./text.js";

// A tile whose figure is not counted folds away.
function showTile(id, value, format, note) {
  byId(id).hidden = value === null;
  setText(byId(id).querySelector("strong"), format(value));
  setText(byId(id).querySelector("small"), note);
}

function showBusiest(roots) {
  const busiest = roots.reduce((most, next) => (next.operations > (most?.operations ?? 0) ? next : most), null);
  const tile = byId("tile-busiest");
  tile.hidden = roots.every((root) => root.operations === null);
  setPath(tile.querySelector(".path"), busiest?.path ?? "–");
  setText(tile.querySelector("small"), busiest
    ? `${count(busiest.operations)} operations/s` + (busiest.program && `, led by ${busiest.program}`)
    : roots.some((root) => Number.isNaN(root.operations)) ? "measuring…" : "no activity in any root");
}

// As in user/stats/advice.c.
function showAdvice({ roots, totals, backend }) {
  const missing = Object.entries({
    operations: totals.opens === null,
    latency: !roots.some((root) => root.latency),
    "page cache": totals.page_miss_bytes === null,
    "dentry cache": totals.lookups === null && backend === "vfs",
  }).filter(([, absent]) => absent).map(([what]) => what);
  byId("advice").hidden = !missing.length || !roots.length;
  setText(byId("advice").firstChild, `For ${new Intl.ListFormat("en-GB").format(missing)}: `);
}

// By the verdicts of user/stats/history.c. The page shows three hit rates, so it says which is meant.
const VERDICTS = {
  "losing events": { meaning: "In the last 30 s the kernel skipped a hook or changes were dropped, so counts may be short." },
  "invalidation storm": { meaning: "Renames or mounts void rootcache's cached answers over 100 times a second, so it walks paths again." },
  "not counting": { meaning: "No root counts operations, and nothing has asked which root a file is in for 30 s." },
  idle: { meaning: "Nothing has asked which root a file is in for 30 s." },
  "low hit rate": { text: "low root cache hit rate",
    meaning: "Under 80% of rootcache's own answers in the last 30 s came from its cache. This is not about the page cache." },
  healthy: { meaning: "In the last 30 s rootcache lost no events, and its own cache kept up. This does not judge the disks." },
};

export const verdictOf = (verdict) => ({ text: verdict, meaning: "", ...VERDICTS[verdict] });

export function showSummary(snapshot, { roots, totals, cache }) {
  const latency = quantiles(roots.flatMap((root) => root.histograms));
  showBusiest(roots);
  showTile("tile-operations", operations(totals), perSecond(count),
    `${bytes(totals.read_bytes)} read · ${bytes(totals.written_bytes)} written`);
  showTile("tile-latency", latency.p99, time, `p50 ${time(latency.p50)}`);
  showTile("tile-pages", pageShare(totals), percent, `${perSecond(bytes)(totals.page_miss_bytes)} missed`);
  showTile("tile-dentries", dentryShare(totals), percent, `${perSecond(count)(totals.dentry_misses)} missed`);
  showTile("tile-hits", cacheShare(cache), percent, `${percent(cacheShare(snapshot.cache))} since the start`);
  showAdvice(snapshot);
}
