/** A form made from a model's inputs, and what the model makes of them. */

import { path, send } from "../../api.js";
import { fill, h } from "../../dom.js";
import { button, field, form, select } from "../../forms.js";
import { message } from "../../ui.js";

const MAX_INPUTS = 300;
/** @type {Record<string, import("../../dom.js").Attributes>} */
const CONTROLS = {
  double: { type: "number", step: "any" },
  float: { type: "number", step: "any" },
  integer: { type: "number" },
  date: { type: "date" },
};

/**
 * @param {import("./model.js").Model} model
 * @param {AbortSignal} signal
 */
export function prediction({ name, version, inputs, bindings }, signal) {
  const url = path`models/${name}/predict`;
  const params = { version };
  const controls = inputs.slice(0, MAX_INPUTS).map((input) => ({ input, control: controlFor(input) }));
  const result = h("div", { class: "stack result", role: "status" });
  const wait = () =>
    fill(result, h("p", { class: "muted" }, "The prediction appears here. An empty field is a missing value."));

  function row() {
    const entries = controls.map(({ input, control }) => {
      if (control.value === "") return [input.name, null];
      return [input.name, control.type === "number" ? Number(control.value) : control.value];
    });
    return Object.fromEntries(entries);
  }

  async function predict() {
    wait();
    const asked = row();
    const answer = await send("POST", url, { params, json: [asked], signal });
    if (JSON.stringify(asked) === JSON.stringify(row())) fill(result, outcome(answer));
  }

  async function predictLive() {
    wait();
    const answer = await send("POST", url, { params, signal });
    for (const { input, control } of controls) control.value = String(answer.inputs[input.name] ?? "");
    fill(result, outcome(answer));
  }

  const isBound = inputs.length > 0 && inputs.every((input) => Object.hasOwn(bindings, input.name));
  const fields = [
    h(
      "div",
      { class: "fields" },
      controls.map(({ input, control }) => field(input.name, control)),
    ),
    inputs.length > MAX_INPUTS && message("warn", `These are the first ${MAX_INPUTS} of ${inputs.length} inputs.`),
  ];
  const entry = form(fields, "Predict", predict, isBound && button("Use live values", predictLive));
  entry.addEventListener("input", wait);
  wait();
  return h("div", { class: "trial" }, entry, result);
}

/** @param {import("./model.js").Field} input */
function controlFor({ data_type: type, optype, values }) {
  const options =
    optype === "continuous" ? undefined : (values ?? (type === "boolean" ? ["true", "false"] : undefined));
  if (options) return select([["", "–"], ...options]);
  return h("input", type && Object.hasOwn(CONTROLS, type) ? CONTROLS[type] : {});
}

/** @param {{ rows: Record<string, unknown>[], errors: number }} answer */
function outcome({ rows: [row], errors }) {
  // The error's column is `error`, with underscores before it if a result has that name.
  if (errors) return message("bad", String(Object.entries(row).findLast(([name]) => /^_*error$/.test(name))?.[1]));
  const entries = Object.entries(row).map(([name, value]) =>
    h("div", {}, h("dt", {}, name), h("dd", {}, written(value))),
  );
  const hasNone = Object.values(row).every((value) => value === null);
  return [
    h("dl", {}, entries),
    hasNone && message("warn", "The model has no prediction for this. Fill in each field."),
  ];
}

/** @param {unknown} value */
export function written(value) {
  if (typeof value !== "number" || Number.isInteger(value)) return (value ?? "–").toLocaleString();
  return value.toLocaleString(undefined, { maximumSignificantDigits: 6 });
}
