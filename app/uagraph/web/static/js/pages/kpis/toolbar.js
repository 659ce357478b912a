/** The choice of equipment, time range and order. */

import { h } from "../../dom.js";
import { field, offer, select } from "../../forms.js";
import { inOrder } from "./tables.js";
import { asLocal, RANGES } from "./window.js";

const DAY_MS = 86_400_000;

/**
 * @param {Record<string, string>} choice
 * @param {(change: Record<string, string>) => unknown} choose
 */
export function toolbar(choice, choose) {
  const equipment = select([], null, (name) => choose({ equipment: name, order: "" }));
  const order = select([], null, (name) => choose({ order: name }));
  const moment = (/** @type {string} */ end) => {
    const input = h("input", { type: "datetime-local", min: "1970-01-02T00:00", max: "2199-12-31T00:00" });
    input.value = asLocal(choice[end]);
    input.addEventListener("change", () => {
      if (input.validity.valid) choose({ [end]: input.value && new Date(input.value).toISOString() });
    });
    return input;
  };
  const [from, to] = [moment("from"), moment("to")];
  const ends = h("div", { class: "row", hidden: choice.range !== "custom" }, field("From", from), field("To", to));
  const range = select(
    RANGES.map(([name, label]) => [name, label]),
    choice.range,
    (name) => {
      ends.hidden = name !== "custom";
      from.value = ends.hidden ? "" : asLocal(new Date(Date.now() - DAY_MS).toISOString());
      to.value = "";
      choose({ range: name, from: from.value && new Date(from.value).toISOString(), to: "" });
    },
  );
  return {
    element: h(
      "div",
      { class: "row" },
      field("Equipment", equipment),
      field("Time range", range),
      ends,
      field("Order", order),
    ),
    /** @param {import("./tables.js").Equipment[]} all */
    offerEquipment: (all) =>
      offer(
        equipment,
        inOrder(all).map(({ name, depth }) => [name, "\u2003".repeat(depth) + name]),
        choice.equipment,
      ),
    /** @param {string[]} orders */
    offerOrders: (orders) =>
      offer(
        order,
        [...new Set(["", ...orders.slice(-500), choice.order])].map((name) => [name, name || "All"]),
        choice.order,
      ),
  };
}
