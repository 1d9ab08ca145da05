// Lays out a reliability block diagram: series from left to right, and alternatives one above another.

import { graph } from "./graph.js";
import { BOX, box, largest, moved, wire } from "./shapes.js";

const GAP = 1.4;
const ROW_GAP = 0.7;
const RAIL = 1;
const PADDING = 0.7;
const CAPTION = 1.9;
const VOTE_WIDTH = 4.2;

/** The whole diagram. A long series wraps where it would be wider than `room`. */
export function layout(top, room) {
  const inner = (needsCaption(top) ? framed : opened)(top, room - 2 * GAP);
  if (top.form === "graph" || (top.form === "tiles" && top.need === null)) return inner;
  const shape = padded(inner, GAP, 0, 0);
  return {
    ...shape,
    marks: [...shape.marks, ...[0, shape.width].map((x) => ({ type: "junction", x, y: shape.port }))],
  };
}

/** Whether wires alone cannot show its rule. */
export const needsCaption = ({ form }) => form === "tiles" || form === "not";

function shapeOf(node, room) {
  if (node.parts.length === 0) return box(node);
  return node.id !== null || needsCaption(node) ? framed(node, room) : opened(node, room);
}

function opened(node, room) {
  if (node.form === "graph") return graph(node);
  if (node.form === "tiles") return tiles(node.parts, room);
  return node.form === "parallel" ? parallel(node, room) : series(node.parts, room);
}

function padded({ width, height, port, marks }, side, above, below, wired = true) {
  const leads = wired ? [wire(0, above + port, `h${side}`), wire(side + width, above + port, `h${side}`)] : [];
  return {
    width: width + 2 * side,
    height: height + above + below,
    port: port + above,
    marks: [...leads, ...moved(marks, side, above)],
  };
}

function framed(node, room) {
  const shape = padded(opened(node, room - 2 * PADDING), PADDING, CAPTION, PADDING, node.form !== "tiles");
  return {
    ...shape,
    marks: [{ type: "frame", x: 0, y: 0, width: shape.width, height: shape.height, node }, ...shape.marks],
  };
}

function series(parts, room) {
  const whole = row(parts.map((part) => shapeOf(part, room)));
  if (whole.width <= room || parts.length === 1) return whole;
  const narrower = room - 2 * RAIL;
  const rows = [[]];
  for (const shape of parts.map((part) => shapeOf(part, narrower))) {
    const taken = rows.at(-1).reduce((sum, { width }) => sum + width + GAP, 0);
    if (taken > 0 && taken + shape.width > narrower) rows.push([]);
    rows.at(-1).push(shape);
  }
  return wrapped(rows.map(row));
}

function row(shapes) {
  const port = largest(shapes.map((shape) => shape.port));
  let x = 0;
  const marks = shapes.flatMap((shape, index) => {
    const own = [...(index ? [wire(x - GAP, port, `h${GAP}`)] : []), ...moved(shape.marks, x, port - shape.port)];
    x += shape.width + GAP;
    return own;
  });
  return { width: x - GAP, height: largest(shapes.map((shape) => port - shape.port + shape.height)), port, marks };
}

/** Rows that read like lines of text. The last one's wire climbs back to the height of the first one's. */
function wrapped(rows) {
  const width = largest(rows.map((each) => each.width)) + 2.5 * RAIL;
  const port = rows[0].port;
  let y = 0;
  const marks = rows.flatMap((shape, index) => {
    const [next, end, level] = [rows[index + 1], RAIL + shape.width, y + shape.port];
    const onward = next
      ? `h${RAIL / 2}v${shape.height - shape.port + GAP / 2}h${-end}v${GAP / 2 + next.port}h${RAIL / 2}`
      : `h${width - end - RAIL / 3}v${port - level}h${RAIL / 3}`;
    const own = [wire(end, level, onward, Boolean(next)), ...moved(shape.marks, RAIL, y)];
    y += shape.height + GAP;
    return own;
  });
  return { width, height: y - GAP, port, marks: [wire(0, port, `h${RAIL}`), ...marks] };
}

function parallel(node, room) {
  const vote = node.need > 1 ? VOTE_WIDTH : 0;
  const shapes = node.parts.map((part) => shapeOf(part, room - 2 * RAIL - vote));
  const span = largest(shapes.map((shape) => shape.width)) + 2 * RAIL;
  const levels = [];
  let y = 0;
  const marks = shapes.flatMap((shape) => {
    const branch = padded(shape, RAIL, y, 0);
    levels.push(branch.port);
    y = branch.height + ROW_GAP;
    return [wire(branch.width, branch.port, `h${span - branch.width}`), ...branch.marks];
  });
  const port = levels.length % 2 ? levels[(levels.length - 1) / 2] : (levels[0] + levels.at(-1)) / 2;
  marks.push(...[0, span].map((x) => wire(x, levels[0], `v${levels.at(-1) - levels[0]}`)));
  if (vote) marks.push(wire(span, port, `h${vote}`), { type: "vote", x: span + vote / 2 + 0.3, y: port, node });
  return { width: span + vote, height: y - ROW_GAP, port, marks };
}

function tiles(parts, room) {
  const [across, down] = [BOX.width + ROW_GAP, BOX.height + ROW_GAP];
  const columns = Math.min(Math.max(Math.floor((room + ROW_GAP) / across), 1), parts.length);
  const height = Math.ceil(parts.length / columns) * down - ROW_GAP;
  const marks = parts.flatMap((part, index) =>
    moved(box(part).marks, (index % columns) * across, Math.floor(index / columns) * down),
  );
  return { width: columns * across - ROW_GAP, height, port: height / 2, marks };
}
