// Assumed states, and what would follow from them. They live in the address; the plant is never touched.

import { h } from "../dom.js";
import { duration, number, percent } from "../format.js";
import { fed } from "../parts/panels.js";
import { badge, icon, isDown } from "../parts/states.js";
import { choose, currentRoute, linkToSubject } from "../route.js";

const MAX_NAMED = 6;

export function assumptions() {
  const { query } = currentRoute();
  return { down: query.getAll("down"), up: query.getAll("up") };
}

export const isAssuming = () => Object.values(assumptions()).some((names) => names.length > 0);

/** Assumes the opposite of the equipment's real state, or takes that back. */
export function toggle({ id, state }) {
  const assumed = assumptions();
  const side = Object.keys(assumed).find((name) => assumed[name].includes(id));
  if (side) return choose({ [side]: assumed[side].filter((other) => other !== id) });
  const opposite = isDown(state) ? "up" : "down";
  return choose({ [opposite]: [...assumed[opposite], id] });
}

export function whatIf(plant, kinds, id) {
  if (!isAssuming()) return null;
  const { down, up } = assumptions();
  const feed = plant.live("what-if", "api/v1/what-if", { body: { down, up } });
  const premises = [...down.map((name) => `${plant.label(name)} is down`), ...up.map((name) => `${plant.label(name)} is back`)];
  return h(
    "div.what-if",
    { role: "status" },
    h("strong", `What if ${premises.join(" and ")}?`),
    fed(feed, (answer) => outcome(plant, answer, answer[kinds].find((each) => each.id === id)), "Working it out…"),
  );
}

function outcome(plant, answer, own) {
  const link = (id, index) => [index > 0 && ", ", h("a", { href: linkToSubject({ kind: "function", id }, assumptions()) }, plant.label(id))];
  const effect = (sign, text, ids) =>
    ids.length > 0 &&
    h("li", h("span.badge", { class: sign }, icon(sign), text), h("span", ids.slice(0, MAX_NAMED).map(link), ids.length > MAX_NAMED && ` and ${number(ids.length - MAX_NAMED)} more`));
  const effects = [
    effect("failed", "Would stop", answer.stops),
    effect("warning", "Would lose redundancy", answer.loses_redundancy),
    effect("up", "Would come back", answer.restores),
  ];
  const doubtful = answer.functions.filter(({ state }) => state === "unknown").map(({ id }) => id);
  effects.push(effect("unknown", "Would be unknown", doubtful));
  const risk = own && `risk in the next ${duration(plant.status.outlook_hours)}: ${percent(own.before.risk_now)} → ${percent(own.risk_now)}`;
  return h(
    "ul",
    own && h("li", h("span", "Here:"), badge(own), h("span", risk)),
    effects.some(Boolean) ? effects : answer.functions.length > 0 && h("li", "No function would stop, lose its redundancy or come back."),
  );
}
