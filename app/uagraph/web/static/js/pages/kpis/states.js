/** What the equipment did: the timeline of its states, and the Pareto of its stops. */

import { h } from "../../dom.js";
import { clipped, count, dateTime, duration } from "../../format.js";
import { colour } from "../../theme.js";
import { table } from "../../ui.js";
import { rounded, written } from "./catalog.js";
import { axis, GRID } from "./chart.js";
import { tick } from "./window.js";

/** @typedef {{ equipment: string, from: string, to: string, state: string, planned: boolean, reason: string | null, order: string | null }} Stretch */
/** @typedef {{ reason: string | null, state: string, seconds: number, count: number, share: number, cumulative: number }} Stop */

export const MAX_STRETCHES = 2000;
const MAX_LANES = 30;
const MAX_ROWS = 200;
const MAX_BARS = 10;

/** @type {Record<string, [label: string, tone: string]>} */
const STATES = {
  production: ["Production", "series-3"],
  setup: ["Setup", "series-1"],
  delay: ["Delay", "series-2"],
  repair: ["Repair", "series-5"],
  micro_stop: ["Micro-stop", "series-7"],
  idle: ["Idle", "series-8"],
  transfer: ["Transfer", "series-6"],
  maintenance: ["Maintenance", "series-4"],
  planned_stop: ["Planned stop", "accent-soft"],
  unknown: ["Unknown", "line"],
};

/** @param {string} state */
export function stateMark(state) {
  const [label, tone] = STATES[state] ?? STATES.unknown;
  const swatch = h("span", { class: "swatch" });
  swatch.style.background = `var(--${tone})`;
  return h("span", { class: "state" }, swatch, label);
}

/**
 * The states that occur, and what the timeline leaves out.
 * @param {Stretch[]} stretches
 */
export function legend(stretches) {
  const seen = new Set(stretches.map(({ state }) => state));
  const lanes = lanesOf(stretches);
  return [
    Object.keys(STATES).map((state) => seen.has(state) && stateMark(state)),
    stretches.some(({ planned }) => !planned) && h("span", {}, "Thin: outside planned time"),
    lanes.size > MAX_LANES && h("span", {}, `The first ${MAX_LANES} of ${lanes.size} machines`),
    [...lanes.values()].includes(MAX_STRETCHES) &&
      h("span", {}, `Only the latest ${count(MAX_STRETCHES, "state")} of each`),
  ];
}

/**
 * @param {Stretch[]} stretches
 * @param {{ from: string, to: string }} window
 * @returns {import("./chart.js").Picture | string}
 */
export function timeline(stretches, window) {
  if (!stretches.length) return "No state is known in this range. Choose a longer one.";
  const lanes = [...lanesOf(stretches).keys()].slice(0, MAX_LANES);
  const shown = stretches.filter(({ equipment }) => lanes.includes(equipment));
  const option = () => {
    const colours = Object.fromEntries(Object.entries(STATES).map(([state, [, tone]]) => [state, colour(tone)]));
    /** @type {(about: any, api: any) => object} */
    const renderItem = ({ dataIndex }, api) => {
      const [[x, y], [end]] = [1, 2].map((dimension) => api.coord([api.value(dimension), api.value(0)]));
      const height = shown[dataIndex].planned ? 26 : 10;
      const shape = { x, y: y - height / 2, width: end - x, height };
      return { type: "rect", shape, style: { fill: colours[shown[dataIndex].state] } };
    };
    const span = { min: Date.parse(window.from), max: Date.parse(window.to) };
    return {
      grid: { ...GRID, top: 0 },
      tooltip: { formatter: (/** @type {any} */ { dataIndex }) => described(shown[dataIndex]) },
      xAxis: axis("time", { formatter: (/** @type {number} */ time) => tick(time, window) }, span),
      yAxis: axis("category", { width: 140, overflow: "truncate", fontSize: 12 }, { data: lanes, inverse: true }),
      series: {
        type: "custom",
        renderItem,
        progressive: 0,
        encode: { x: [1, 2], y: 0 },
        data: shown.map(({ equipment, from, to }) => [lanes.indexOf(equipment), Date.parse(from), Date.parse(to)]),
      },
    };
  };
  const rows = () => [
    stretches.length > MAX_ROWS && h("p", { class: "muted" }, `The latest ${MAX_ROWS} of ${stretches.length}.`),
    table(
      [
        { title: "From", cell: (row) => dateTime(row.from) },
        { title: "Equipment", cell: (row) => row.equipment },
        { title: "State", cell: (row) => stateMark(row.state) },
        { title: "Reason", cell: (row) => row.reason },
        { title: "Order", cell: (row) => row.order },
        { title: "Length", cell: lengthOf, numeric: true },
      ],
      stretches.toSorted((a, b) => Date.parse(b.from) - Date.parse(a.from)).slice(0, MAX_ROWS),
    ),
  ];
  return {
    label: `The states of ${lanes.join(", ")} over time`,
    option,
    table: rows,
    height: Math.max(2, lanes.length) * 36 + 28,
  };
}

/**
 * @param {Stop[]} stops Longest first.
 * @returns {import("./chart.js").Picture | string}
 */
export function pareto(stops) {
  if (!stops.length) return "Nothing stopped in planned time in this range.";
  const reason = (/** @type {Stop} */ stop) => stop.reason ?? "No reason given";
  const bars = stops.slice(0, MAX_BARS).map((stop) => ({ ...stop, name: reason(stop), tone: STATES[stop.state][1] }));
  if (stops.length > MAX_BARS) {
    const rest = stops.slice(MAX_BARS);
    const sum = (/** @type {"seconds" | "count" | "share"} */ field) => rest.reduce((total, s) => total + s[field], 0);
    const sums = { seconds: sum("seconds"), count: sum("count"), share: sum("share"), cumulative: 1 };
    bars.push({ ...rest[0], ...sums, name: `${rest.length} more`, tone: "series-8" });
  }
  const formatter = (/** @type {any[]} */ [{ dataIndex }]) => {
    const bar = bars[dataIndex];
    return `${bar.name}\n${duration(bar.seconds)} in ${count(bar.count, "stop")}, ${written(bar.share, "ratio")}`;
  };
  const option = (/** @type {number} */ width) => {
    const room = (width - 130) / bars.length - 4;
    const look =
      room < 56 ? { rotate: 35, width: 100, overflow: "truncate" } : { width: room, overflow: "break", lineHeight: 13 };
    const names = bars.map(({ name }) => clipped(name, 32));
    return {
      grid: { ...GRID, bottom: room < 56 ? 4 : 28 }, // the library leaves room for one line of a label
      tooltip: { trigger: "axis", formatter },
      xAxis: axis("category", { interval: 0, hideOverlap: false, ...look }, { data: names }),
      yAxis: [
        axis("value", { formatter: (/** @type {number} */ minutes) => duration(minutes * 60) }),
        axis(
          "value",
          { formatter: (/** @type {number} */ share) => rounded(share, "ratio") },
          { max: 1, splitLine: { show: false } },
        ),
      ],
      series: [
        {
          type: "bar",
          barMaxWidth: 56,
          data: bars.map((b) => ({ value: b.seconds / 60, itemStyle: { color: colour(b.tone) } })),
        },
        { type: "line", yAxisIndex: 1, color: colour("text"), data: bars.map(({ cumulative }) => cumulative) },
      ],
    };
  };
  const rows = () => [
    stops.length > MAX_ROWS && h("p", { class: "muted" }, `The longest ${MAX_ROWS} of ${stops.length}.`),
    table(
      [
        { title: "Reason", cell: reason },
        { title: "State", cell: (row) => stateMark(row.state) },
        { title: "Stops", cell: (row) => row.count, numeric: true },
        { title: "Time", cell: (row) => duration(row.seconds), numeric: true },
        { title: "Cumulative", cell: (row) => written(row.cumulative, "ratio"), numeric: true },
      ],
      stops.slice(0, MAX_ROWS),
    ),
  ];
  return { label: "Stop reasons by time lost, with their cumulative share", option, table: rows, height: 260 };
}

/**
 * How many stretches each piece of equipment has.
 * @param {Stretch[]} stretches
 */
function lanesOf(stretches) {
  /** @type {Map<string, number>} */
  const lanes = new Map();
  for (const { equipment } of stretches) lanes.set(equipment, (lanes.get(equipment) ?? 0) + 1);
  return lanes;
}

/** @param {Stretch} stretch */
function lengthOf({ from, to }) {
  return duration((Date.parse(to) - Date.parse(from)) / 1000);
}

/** @param {Stretch} stretch */
function described(stretch) {
  const { state, reason, order, from } = stretch;
  const what = [STATES[state][0], reason].filter(Boolean).join(": ");
  return [what, `${lengthOf(stretch)} from ${dateTime(from)}`, order && `Order ${order}`].filter(Boolean).join("\n");
}
