/** The KPIs of a piece of equipment over a range of time, kept up to date. */

import { fill, h } from "../../dom.js";
import { listen } from "../../events.js";
import { dateTime } from "../../format.js";
import { button } from "../../forms.js";
import { loadECharts } from "../../libraries.js";
import { refresh, remember } from "../../router.js";
import { pause, throttled } from "../../timing.js";
import { badge, empty, failure, heading, loading, notify, released } from "../../ui.js";
import { CHARTS, dashboard, GROUPINGS } from "./dashboard.js";
import { defineKpi } from "./definition.js";
import { addEquipment } from "./equipment.js";
import { readPlant, readRange } from "./reading.js";
import { inOrder } from "./tables.js";
import { toolbar } from "./toolbar.js";
import { RANGES } from "./window.js";

const SOONEST_MS = 3000;
/** A state goes on, and so the values change, also while no event comes. */
const LATEST_MS = 15_000;
/** A range that is slow to compute is asked for less often. */
const REST_FACTOR = 4;

/** @type {import("../../router.js").Page} */
export function show({ root, params, signal }) {
  const choice = choiceOf(params);
  const bar = toolbar(choice, choose);
  const status = h("div", { class: "row muted" });
  const controls = h("div", { class: "row spread toolbar", hidden: true }, bar.element, status);
  const notice = h("div", {}, loading());
  /** @type {ReturnType<typeof dashboard> | undefined} */
  let panels;
  /** @type {AbortController | undefined} */
  let running;

  /** @param {Record<string, string>} change */
  function choose(change) {
    remember("kpis", Object.assign(choice, change));
    root.ariaBusy = "true";
    return load();
  }

  async function load() {
    running?.abort();
    const own = new AbortController();
    running = own;
    const ended = AbortSignal.any([signal, own.signal]);
    try {
      await render(ended);
    } catch (error) {
      if (ended.aborted) return;
      if (!("status" in Object(error))) console.error(error);
      explain(failure(error, load));
    }
    running = undefined;
    root.ariaBusy = null;
  }

  /**
   * Takes the panels away, as their numbers would pass for those of what is now chosen.
   * @param {HTMLElement} reason
   */
  function explain(reason) {
    fill(notice, reason);
    fill(status);
    notice.hidden = false;
    if (panels) panels.element.hidden = true;
  }

  /** @param {AbortSignal} ended */
  async function render(ended) {
    const [plant, echarts] = await Promise.all([readPlant(ended), loadECharts()]);
    ended.throwIfAborted();
    controls.hidden = !plant.equipment.length;
    if (!plant.equipment.length) {
      const advice = "Add a machine of a crawled source, or a file of its states and counts.";
      return explain(empty("No equipment yet", advice, button("Add the first equipment", add, { class: "primary" })));
    }
    choice.equipment ||= largest(plant.equipment);
    if (!plant.catalog.has(choice.model)) choice.model = "";
    if (!plant.catalog.has(choice.kpi)) choice.kpi = "oee";
    bar.offerEquipment(plant.equipment);
    if (!plant.equipment.some(({ name }) => name === choice.equipment)) {
      return explain(empty(`There is no equipment ${choice.equipment}`, "Choose another above."));
    }
    if (Date.parse(choice.from) >= (Date.parse(choice.to) || plant.now)) {
      return explain(empty("The range ends before it starts", "Change From or To."));
    }
    const reading = await readRange(plant, choice, ended);
    if (panels) await released(panels.element);
    ended.throwIfAborted();
    panels ??= dashboard(echarts, choice, choose, signal);
    if (!panels.element.isConnected) root.append(panels.element);
    notice.hidden = true;
    bar.offerOrders(reading.orders);
    panels.show(plant, reading);
    fill(
      status,
      `${dateTime(reading.values.from)} to ${dateTime(reading.values.to)}`,
      !choice.to && badge("good", "Live"),
    );
  }

  async function add() {
    const equipment = await addEquipment();
    if (equipment === undefined) return;
    remember("kpis", { equipment, range: "all" });
    refresh();
  }

  async function define() {
    const kpi = await defineKpi((await readPlant(signal)).catalog);
    if (!kpi) return;
    notify("good", `Saved the KPI ${kpi}.`);
    choose({ kpi, model: "" });
  }

  async function keepUp() {
    if (running) return void update(); // what is being loaded may be older than the news
    // A dialog gives the focus back to the button that opened it, which must still be there.
    if (choice.to || document.hidden || document.querySelector("dialog")) return;
    const started = performance.now();
    await load();
    await pause((performance.now() - started) * REST_FACTOR);
  }

  const update = throttled(keepUp, SOONEST_MS, signal);
  listen(["kpi", "resumed"], update, signal);
  const timer = setInterval(update, LATEST_MS);
  signal.addEventListener("abort", () => clearInterval(timer));

  const about = "How the equipment performs, by ISO 22400-2.";
  const actions = [button("Add equipment", add), button("New KPI", define, { class: "primary" })];
  root.append(heading("KPIs", about, actions), controls, notice);
  load();
}

/**
 * @param {URLSearchParams} params
 * @returns {Record<string, string>}
 */
function choiceOf(params) {
  const given = (/** @type {string} */ name) => params.get(name) ?? "";
  /** @type {(name: string, options: string[], otherwise?: string) => string} */
  const oneOf = (name, options, otherwise = options[0]) => (options.includes(given(name)) ? given(name) : otherwise);
  return {
    ...Object.fromEntries(["equipment", "order", "from", "to", "kpi", "model"].map((name) => [name, given(name)])),
    range:
      given("from") || given("to")
        ? "custom"
        : oneOf(
            "range",
            RANGES.map(([name]) => name),
            "24h",
          ),
    chart: oneOf("chart", CHARTS),
    by: oneOf("by", GROUPINGS),
  };
}

/**
 * A line says more than a lone machine whose name happens to come first.
 * @param {import("./tables.js").Equipment[]} equipment
 */
function largest(equipment) {
  const tops = equipment.filter(({ parent }) => parent === null);
  const sized = tops.map(({ name }) => ({ name, size: inOrder(equipment, name).length }));
  return sized.sort((a, b) => b.size - a.size)[0].name;
}
