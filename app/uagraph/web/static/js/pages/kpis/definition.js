/** The dialogs that define, change and delete a KPI of one's own. */

import { get, path, send } from "../../api.js";
import { h } from "../../dom.js";
import { ask, field, select } from "../../forms.js";

/** @typedef {import("./catalog.js").Definition} Definition */

/**
 * Resolves to the KPI's key, unless the user cancels.
 * @param {import("./catalog.js").Catalog} catalog
 * @param {Definition} [known] The one to change.
 */
export async function defineKpi(catalog, known) {
  const name = h("input", { required: true, value: known?.name });
  const key = h("input", {
    required: true,
    maxlength: 64,
    pattern: "[A-Za-z_]\\w*",
    value: known?.key,
    readonly: !!known,
  });
  const formula = h("input", {
    required: true,
    class: "mono",
    placeholder: "GQ / (PBT / 3600)",
    value: known?.formula,
  });
  const unit = h("input", { value: known?.unit });
  const description = h("input", { value: known?.description });
  const trend = select(
    [
      ["", "Neither"],
      ["higher-is-better", "Higher"],
      ["lower-is-better", "Lower"],
    ],
    known?.trend,
  );

  let isKeyChosen = Boolean(known);
  key.addEventListener("input", () => {
    isKeyChosen = true;
  });
  name.addEventListener("input", () => {
    if (!isKeyChosen) key.value = (name.value.toLowerCase().match(/[a-z][a-z\d]*/g) ?? []).join("_").slice(0, 64);
  });

  /** @type {[string, string][]} */
  const names = [...catalog.values()].map((found) => [found.key, `${found.name} (${found.key})`]);
  const terms = select([["", "Choose…"], ...names.sort((a, b) => a[1].localeCompare(b[1]))]);
  const insert = () => {
    formula.setRangeText(terms.value, formula.selectionStart ?? 0, formula.selectionEnd ?? 0, "end");
    formula.focus();
  };

  /** @param {AbortSignal} signal */
  const save = async (signal) => {
    // A PUT replaces, so a key that is taken must not get that far.
    const { kpis, elements } = await get("kpi/definitions", { signal });
    /** @type {Definition | undefined} */
    const taken = [...kpis, ...elements].find((found) => found.key.toLowerCase() === key.value.toLowerCase());
    if (taken && !known) throw new Error(`${taken.name} has the key ${taken.key} already. Choose another.`);
    const json = {
      ...(known && taken),
      name: name.value,
      formula: formula.value,
      unit: unit.value,
      trend: trend.value || null,
      description: description.value || null,
    };
    await send("PUT", path`kpi/definitions/${key.value}`, { json });
  };
  const content = [
    h("div", { class: "fields" }, field("Name", name), field("Key", key, "Letters, digits and underscores.")),
    field("Formula", formula, "Elements, other KPIs, numbers, + - * / ^, min, max, abs and sqrt. Times are seconds."),
    h(
      "div",
      { class: "kpi-terms" },
      field("Element or KPI", terms),
      h("button", { type: "button", onclick: insert }, "Insert"),
    ),
    h(
      "div",
      { class: "fields" },
      field("Unit", unit, "Write ratio to show a fraction in percent."),
      field("Better", trend),
    ),
    field("Description", description),
  ];
  return (await ask(known ? "Edit the KPI" : "New KPI", content, "Save", save)) ? key.value : undefined;
}

/** @param {Definition} definition */
export function deleteKpi({ key, name }) {
  const warning = h("p", {}, `${name} is removed for all equipment. The events stay.`);
  return ask("Delete the KPI?", warning, "Delete", () => send("DELETE", path`kpi/definitions/${key}`));
}
