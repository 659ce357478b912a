/** The panels. They are made once and filled anew, so that a live update closes nothing and moves no focus. */

import { fill, h } from "../../dom.js";
import { duration } from "../../format.js";
import { offer, select } from "../../forms.js";
import { link } from "../../router.js";
import { card, keepingFocus, message } from "../../ui.js";
import { chart } from "./chart.js";
import { defineKpi, deleteKpi } from "./definition.js";
import { effectModel } from "./effect.js";
import { legend, pareto, stateMark, timeline } from "./states.js";
import { allKpis, machines, timeUse } from "./tables.js";
import { tiles } from "./tiles.js";
import { trend } from "./trend.js";

/** @typedef {import("./catalog.js").Definition} Definition */

export const CHARTS = ["line", "bar", "pie"];
export const GROUPINGS = ["time", "equipment", "order", "product", "shift"];
const NOTABLE_SHARE = 0.02;

/**
 * @param {import("./chart.js").ECharts} echarts
 * @param {Record<string, string>} choice
 * @param {(change: Record<string, string>) => unknown} choose
 * @param {AbortSignal} signal
 */
export function dashboard(echarts, choice, choose, signal) {
  const chooseKpi = (/** @type {string} */ kpi) => choose({ kpi, model: "" });
  const kpi = select([], null, chooseKpi);
  kpi.ariaLabel = "KPI";
  const by = select(
    GROUPINGS.map((name) => [name, name === "time" ? "Over time" : `By ${name}`]),
    choice.by,
    (name) => choose({ by: name }),
  );
  by.ariaLabel = "Divide by";
  const kinds = CHARTS.map((name) => {
    const input = h("input", {
      type: "radio",
      name: "chart",
      checked: name === choice.chart,
      onchange: () => choose({ chart: name }),
    });
    return h("label", {}, input, name[0].toUpperCase() + name.slice(1));
  });
  const kind = h("div", { class: "segments", role: "radiogroup", "aria-label": "Kind of chart" }, kinds);

  const [course, states, stops] = [1, 2, 3].map(() => chart(echarts, signal));
  const [warning, compared, listed] = [1, 2, 3].map(() => h("div", { class: "stack" }));
  const model = h("div", { class: "bounded" });
  const [statesKey, stopsKey] = [1, 2].map(() => h("div", { class: "row muted legend" }));
  const headline = h("div", { class: "tiles", role: "group", "aria-label": "Headline KPIs" });
  const element = h(
    "div",
    { class: "stack", hidden: true },
    warning,
    headline,
    card(["State timeline", statesKey], states.element),
    h("div", { class: "panels" }, card(["Chart", kpi, by, kind], course.element), card("Effect model", model)),
    h("div", { class: "panels even" }, card(["Pareto of stops", stopsKey], stops.element), card("Machines", compared)),
    card(null, h("details", {}, h("summary", {}, "All KPIs, with their formulas and what they lack"), listed)),
  );
  /** @type {Set<string>} */
  const toggled = new Set();

  /**
   * @param {import("./reading.js").Plant} plant
   * @param {import("./reading.js").Reading} reading
   */
  function show({ catalog, equipment }, reading) {
    const { values, effect } = reading;
    const definition = /** @type {Definition} */ (catalog.get(choice.kpi));
    const offered = [...catalog.values()].filter((found) => found.origin === "kpi" || found === definition);
    offer(
      kpi,
      offered.sort((a, b) => a.name.localeCompare(b.name)).map(({ key, name }) => [key, name]),
      choice.kpi,
    );
    const actions = {
      choose: (/** @type {Definition} */ { key }) => {
        kpi.focus();
        chooseKpi(key);
      },
      edit: async (/** @type {Definition} */ own) => (await defineKpi(catalog, own)) && choose({}),
      remove: async (/** @type {Definition} */ own) => (await deleteKpi(own)) && choose({}),
    };
    const drill = (/** @type {string} */ key) => choose({ kpi: key, model: effect.key });
    const linkTo = (/** @type {string} */ name) => link("kpis", { ...choice, equipment: name });

    element.hidden = false;
    refill(warning, unknownTime(values));
    refill(headline, tiles(catalog, values, choice.kpi, chooseKpi));
    refill(model, effectModel(effect, catalog, values, { chosen: choice.kpi, choose: drill, toggled }));
    refill(compared, [machines(catalog, values.groups, equipment, linkTo), timeUse(values)]);
    refill(listed, allKpis(catalog, values, actions));
    refill(statesKey, legend(reading.stretches));
    const stopped = [...new Set(reading.stops.map(({ state }) => state))].sort();
    refill(stopsKey, stopped.length > 0 && [stopped.map(stateMark), h("span", {}, "Line: cumulative share")]);
    course.show(trend(catalog, definition, reading.charted, choice));
    states.show(timeline(reading.stretches, values));
    stops.show(pareto(reading.stops));
  }
  return { element, show };
}

/**
 * @param {HTMLElement} element
 * @param {import("../../dom.js").Child} content
 */
function refill(element, content) {
  keepingFocus(element, () => fill(element, content));
  element.hidden = !element.hasChildNodes();
}

/** @param {import("./catalog.js").Evaluation} evaluation */
function unknownTime({ elements: { UNKNOWN, PBT } }) {
  const text = `No state is known for ${duration(UNKNOWN)} of ${duration(PBT)} of planned time, which lowers availability.`;
  return UNKNOWN > PBT * NOTABLE_SHARE && message("warn", `${text} The range may start before the first event.`);
}
