// Draws a replay's report from the data in its page.
"use strict";

const report = JSON.parse(document.getElementById("data").textContent);
const page = document.getElementById("report");

function overview({ row, thresholds, breaches, charts }, number) {
  const { level, unhedged } = charts.daily;
  const gain = (series) => (series[0] ? series.at(-1) / series[0] - 1 : null);
  return [
    element("a", { href: `#index-${number}` }, row.index),
    row.method,
    fixed(level.at(-1), row.decimals),
    row.close ? badge(row.close.stage) : "–",
    change(gain(level)),
    change(gain(unhedged)),
    Object.keys(thresholds).length ? fixed(breaches, 0) : "–",
  ];
}

function eventRow(event) {
  const what = event.type === "breach" ? event.state : event.type;
  return [element("span", { class: "number" }, event.date), badge(what), event.message];
}

function addSection({ row, thresholds, charts, events }, number) {
  const about = `${describe(row)}. ${row.trouble ?? ""}`;
  const heading = element("div", {}, element("h1", {}, row.index), element("p", { class: "quiet" }, about));
  const section = element("section", { id: `index-${number}` }, heading);
  page.append(section);
  for (const [title, chart] of [["Closes", charts.daily], ["The last day with levels", charts.intraday]]) {
    if (!chart.at.length) continue;
    const node = element("div", {});
    section.append(panel(title, node));
    drawChart(node, chart, charts, thresholds, title);
  }
  if (charts.restated.length) section.append(restatedPanel(charts.restated));
  const overdue = events.some((event) => event.type === "overdue") ? ", and overdue closes" : "";
  const title = (isEquity(row) ? "Changes of the divisor" : "Breaches and resets") + overdue;
  if (events.length) section.append(panel(title, table(["Date", "Event", ""], events.map(eventRow))));
}

document.title = report.title;
const simulated = report.simulated ? element("span", { class: "badge warning" }, "Simulated data") : null;
page.append(
  element("div", { class: "toolbar" }, element("h1", {}, report.title), simulated),
  element("div", {}, ...report.notes.map((note) => element("p", {}, note))),
  panel("Indices", table(["Index", "Method", ">Last close", "Stage", ">Return", ">Unhedged", ">Breaches"], report.indices.map(overview))),
);
report.indices.forEach(addSection);
