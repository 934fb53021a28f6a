// The book at a glance.
"use strict";

const byId = (id) => document.getElementById(id);
const linkTo = (index) => `#${encodeURIComponent(index)}`;

function tone(gauge) {
  return gauge.used > 1 ? "down" : gauge.used >= (app.status?.warn_at ?? 1) ? "warning" : "";
}

function gaugeOf(gauge) {
  if (!gauge) return element("span", { class: "quiet" }, "–");
  const way = Math.max(-1.25, Math.min(1.25, (gauge.value - 1) / gauge.threshold));
  const dot = element("i", { style: `left: ${50 + 40 * way}%` });
  const track = element("span", { class: "track", "aria-hidden": "true" }, dot);
  return element("span", { class: `gauge ${tone(gauge)}` }, fixed(gauge.value, 4), track);
}

function toBreach(gauges) {
  if (gauges.some((gauge) => gauge.used > 1)) return element("strong", { class: "down" }, "Beyond");
  const moves = gauges.flatMap((gauge) => [gauge.lower.move, gauge.upper.move]).filter((move) => move != null);
  const nearest = moves.sort((one, other) => Math.abs(one) - Math.abs(other))[0];
  return element("span", { class: gauges.map(tone).join(" ") }, percent(nearest));
}

function stageOf({ stage, date }) {
  const text = element("span", { class: stage }, stage === "final" ? `final ${date.slice(5)}` : stage);
  return element("small", { title: `The close of ${date} is ${stage}.` }, text);
}

const bookView = {
  name: "book",
  hash: "",
  body: byId("rows"),
  path: () => "api/indices?",
  rowsOf: (answer) => answer,
  columns: ["number level", "number", "gauge-cell", "gauge-cell", "number", "number wide", "wide"],

  fill(line, row) {
    const gauges = ["coverage", "total_value"].map((name) => gaugeOf(row.gauges.find((gauge) => gauge.ratio === name)));
    const status = element("span", {}, badge(row.status), row.close && stageOf(row.close));
    const cells = [fixed(row.level, row.decimals), change(row.change), ...gauges, toBreach(row.gauges), span(row.age), status];
    cells.forEach((content, column) => line.children[column + 1].replaceChildren(content));
    // A phone has room only for what is out of the ordinary.
    const stage = row.is_closed_early || row.close?.stage === "preliminary" ? badge(row.close.stage) : "";
    line.querySelector(".narrow").replaceChildren(row.status === "indicative" ? "" : badge(row.status), stage);
    line.title = row.trouble ?? "";
  },

  showCounts(counts) {
    const kinds = [["beyond", "down"], ["near", "warning"], ["stale", "warning"], ["waiting", "warning"], ["suspended", "down"], ["preliminary", "preliminary"]];
    const label = { beyond: "beyond a threshold", near: "near a threshold" };
    const found = kinds
      .filter(([name]) => counts[name])
      .map(([name, style]) => element("strong", { class: style }, `${fixed(counts[name], 0)} ${label[name] ?? name}`));
    const size = `${fixed(counts.indices, 0)} ${counts.indices === 1 ? "index" : "indices"}`;
    byId("counts").replaceChildren(element("span", { class: "quiet" }, size), ...found);
  },
};
