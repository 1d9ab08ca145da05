// This page shows actual availability by month, against the year's frozen plan.

import { url } from "../api.js";
import { h } from "../dom.js";
import { capitalised, local, lostTime, percent, share } from "../format.js";
import { monthBars } from "../parts/charts.js";
import { downloadButton } from "../parts/downloads.js";
import { failuresText, plannedCell } from "../parts/items.js";
import {
  coverageText,
  empty,
  equipmentNamed,
  fed,
  figures,
  isPartial,
  named,
  note,
  panel,
  searchField,
  segments,
  value,
} from "../parts/panels.js";
import { icon } from "../parts/states.js";
import { pager, table } from "../parts/tables.js";
import { choose, chosen, chosenOffset, PLURALS } from "../route.js";

const KINDS = ["function", "system", "section", "network", "group", "equipment"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const VERDICTS = {
  within_chance: "Below plan, within chance",
  worse_than_chance: "Below plan, worse than chance allows",
  below: "Below plan",
};
const BY_CHANCE = "▽\u202f";
const ROWS_A_PAGE = 15;
const SLOWLY = { followsStates: false, everyMs: 60_000 };

export function planPage(plant) {
  const { counts, first_year: firstYear } = plant.model;
  const thisYear = Number(local(plant.status.time).date.slice(0, 4));
  const years = Array.from({ length: Math.max(thisYear - (firstYear ?? thisYear), 0) + 1 }, (_, age) =>
    String(thisYear - age),
  );
  const kinds = KINDS.filter((each) => counts[PLURALS[each]] > 0);
  const [year, kind] = [chosen("year", years), chosen("kind", kinds)];
  const period = {
    from: `${year}-01-01`,
    to: Number(year) < thisYear && `${Number(year) + 1}-01-01`,
    by: "month",
    kind,
  };
  const selection = { search: plant.query.get("search"), limit: ROWS_A_PAGE, offset: chosenOffset("offset") };
  const list = plant.live(`list ${kind}`, url(`api/v1/${PLURALS[kind]}`, selection), SLOWLY);
  const ids = list.data?.items.map(({ id }) => id) ?? [];
  const shown = { ...period, id: ids };
  const report = ids.length > 0 ? plant.live(`report ${kind}`, url("api/v1/availability", shown), SLOWLY) : null;
  const pickKind = (picked) => choose({ kind: picked, offset: null, row: null, search: null });
  const tools = h(
    "div.toolbar",
    h(
      "select",
      { "aria-label": "Year", value: year, onchange: ({ target }) => choose({ year: target.value }) },
      years.map((each) => h("option", each)),
    ),
    segments(
      "Kind",
      kinds.map((each) => [each, capitalised(PLURALS[each])]),
      kind,
      pickKind,
    ),
    counts[PLURALS[kind]] > ROWS_A_PAGE && searchField(PLURALS[kind]),
  );
  const save = (text, format) =>
    downloadButton(text, `availability-${year}.${format}`, url("api/v1/availability", { ...shown, format }));
  const downloads = report && h("div.toolbar", save("Download CSV", "csv"), save("Download printable page", "html"));
  const months = report ? fed(report, matrix) : fed(list, () => empty("Nothing matches", "Change the search."));
  return [
    h("div.heading", h("h1", "Plan against actual"), tools),
    panel("Availability by month", downloads, months, list.data && pager("offset", list.data.total, ROWS_A_PAGE)),
    report?.data && fed(report, (data) => closeUp(plant, data)),
  ];
}

/** A plan that was frozen without an interval can only say "below". */
const needsAttention = ({ verdict }) => verdict === "worse_than_chance" || verdict === "below";

/** Shows an availability. Only a miss that chance does not explain has colour. */
function judged(row) {
  const [text, title] = [percent(row.availability), VERDICTS[row.verdict]];
  if (!title) return value(text);
  const [tag, mark] = needsAttention(row) ? ["span.below-plan", icon("below")] : ["span", BY_CHANCE];
  return h(tag, { title }, mark, text, h("span.unseen", ` ${title.toLowerCase()}`));
}

/** Returns the chosen subject. The default is the first that is below its plan. */
function chosenRow({ totals }) {
  const picked = chosen(
    "row",
    totals.map(({ id }) => id),
    null,
  );
  return (
    totals.find(({ id }) => id === picked) ??
    totals.find(needsAttention) ??
    totals.find(({ verdict }) => verdict === "within_chance") ??
    totals[0]
  );
}

/** A report's times are the plant's own, so the month can be read off them. */
const monthOf = ({ rows }, { id }, index) =>
  rows.find((row) => row.id === id && Number(row.from.slice(5, 7)) === index + 1);

function matrix(report) {
  const current = chosenRow(report);
  const cell = (row) => {
    if (!row) return null;
    if (row.availability === null) return h("span.no-figure", { title: "Unknown", "aria-label": "unknown" }, "?");
    return [
      h("span", { class: isPartial(row) && "partial", title: coverageText(row) }, judged(row)),
      h("small", row.failed_seconds > 0 && lostTime(row.failed_seconds / 3600)),
    ];
  };
  const name = (whole) =>
    h(
      "button.plain",
      { "aria-pressed": String(whole === current), onclick: () => choose({ row: whole.id }) },
      whole.label ?? whole.id,
    );
  const columns = [
    { title: "Name", cell: name },
    { title: "Plan", class: "number total", cell: (whole) => plannedCell(whole.planned_availability) },
    { title: "Year", class: "number total", cell },
    ...MONTHS.map((title, index) => ({
      title,
      class: "number month",
      cell: (whole) => cell(monthOf(report, whole, index)),
    })),
  ];
  const [year] = report.unplanned_years;
  const hasIntervals = report.totals.some((row) => row.availability_interval[0] !== null);
  return [
    h(
      "div.matrix",
      table("Availability by month", columns, report.totals, { rowClass: (whole) => whole === current && "current" }),
    ),
    h(
      "div.legend",
      h("span.below-plan", icon("below"), hasIntervals ? "Worse than chance allows" : VERDICTS.below),
      hasIntervals && h("span", BY_CHANCE + VERDICTS.within_chance),
      h("span.partial", "Partly known"),
      h("span", "? Unknown"),
      h("span", "Under a figure stands the time lost"),
      h("span", "Choose a name to see its year below"),
    ),
    report.notes.map((sentence) => note(sentence)),
    report.totals.every(({ coverage }) => !coverage) &&
      note('There is no history for this year. It grows while the service runs, and "plantrel import" adds logs.'),
    year &&
      note(
        `No plan is frozen for ${year}. "plantrel plan --year ${year}" makes one from nameplates and earlier history.`,
      ),
  ];
}

/** Returns the failed hours that the plan allows for the time that was observed. */
const allowedHours = (row, availability = row.planned_availability) =>
  availability === null ? null : ((1 - availability) * (row.up_seconds + row.failed_seconds)) / 3600;

/** Returns the most failed hours that are no surprise. Where failures are rare, that is still the plan's. */
const chanceHours = (row) =>
  row.availability_interval[0] === null
    ? null
    : allowedHours(row, Math.min(row.availability_interval[0], row.planned_availability));

function closeUp(plant, report) {
  const whole = chosenRow(report);
  if (!whole.coverage) return null;
  const bar = (name, index) => {
    const row = monthOf(report, whole, index);
    if (!row) return { name };
    return {
      name,
      hours: row.coverage ? row.failed_seconds / 3600 : null,
      allowed: allowedHours(row),
      over: needsAttention(row),
    };
  };
  const causes = [
    { title: "Begun by", cell: ({ equipment }) => equipmentNamed(plant, equipment) },
    { title: "Failed time", class: "number", cell: (cause) => lostTime(cause.failed_seconds / 3600) },
    { title: "Share", class: "number", cell: (cause) => share(cause.share) },
  ];
  const key = h(
    "div.legend",
    h("span", h("i.swatch.up"), "Within plan or chance"),
    h("span", h("i.swatch.over"), "Worse than that"),
    h("span", h("i.swatch.allowed"), "The plan's allowance"),
  );
  return h(
    "div.pair",
    panel(
      "Hours failed",
      named(whole),
      monthBars("Hours failed in each month; the table above has the availabilities.", MONTHS.map(bar)),
      key,
    ),
    panel(
      "The year",
      named(whole),
      h(
        "div.narrow",
        figures(
          ["Failed time", lostTime(whole.failed_seconds / 3600)],
          ["Plan allows", lostTime(allowedHours(whole))],
          ["Chance allows", lostTime(chanceHours(whole))],
          ["Failures", failuresText(whole)],
        ),
      ),
      whole.causes.length > 0 && table("Causes", causes, whole.causes, { key: (cause) => cause.equipment }),
    ),
  );
}
