/** The registered PMML models, and one of them in full. */

import { get } from "../../api.js";
import { fill, h } from "../../dom.js";
import { listen } from "../../events.js";
import { button } from "../../forms.js";
import { link, remember } from "../../router.js";
import { throttled } from "../../timing.js";
import { badge, card, empty, heading, keepingFocus, links, region, released } from "../../ui.js";
import { kindOf, modelView } from "./model.js";
import { upload, uploadZone } from "./upload.js";

/** @typedef {import("./model.js").Model} Model */

const MAX_LISTED = 500;

/** @type {import("../../router.js").Page} */
export function show({ root, params, signal }) {
  let name = params.get("name");
  /** @type {{ key: string, element: HTMLElement, left: AbortController } | undefined} */
  let opened;
  const choices = h("div", { class: "stack" });
  const split = h("div", { class: "split" }, card(null, choices, uploadZone()), h("div"));

  /**
   * News of another model must not empty the form of this one, or take the focus from it.
   * @param {Model} model
   */
  function viewOf(model) {
    const key = JSON.stringify([model.name, model.version, model.created_at]);
    if (opened?.key !== key) {
      opened?.left.abort();
      const left = new AbortController();
      const load = (/** @type {AbortSignal} */ ended) => modelView(model.name, Number(params.get("version")), ended);
      opened = { key, left, element: region(AbortSignal.any([signal, left.signal]), load).element };
    }
    return opened.element;
  }

  const content = region(signal, async (ended) => {
    /** @type {Model[]} */
    const models = await get("models", { signal: ended });
    if (!models.length) {
      const advice = "Upload a PMML file, as R, KNIME, MATLAB or scikit-learn export it.";
      return card(null, empty("No models yet", advice), uploadZone());
    }
    if (!name) {
      name = models[0].name;
      remember("models", { name });
    }
    const chosen = models.find((model) => model.name === name);
    const entries = models.slice(0, MAX_LISTED).map((model) => ({
      content: [
        h("span", {}, model.name, h("small", { class: "muted" }, kindOf(model))),
        model.scorable ? badge("plain", `v${model.version}`) : badge("warn", "Not scorable"),
      ],
      href: link("models", { name: model.name }),
      isCurrent: model === chosen,
    }));
    const more =
      models.length > MAX_LISTED && h("p", { class: "muted" }, `The first ${MAX_LISTED} of ${models.length}.`);
    await released(split);
    ended.throwIfAborted();
    keepingFocus(choices, () => fill(choices, links("choices", "Models", entries), more));
    const view = chosen ? viewOf(chosen) : card(null, empty(`There is no model ${name}`, "Choose one from the list."));
    if (view !== split.lastChild) split.lastChild?.replaceWith(view);
    return split;
  });

  listen(
    ["model", "resumed"],
    throttled(() => content.reload(), 1000, signal),
    signal,
  );
  const add = button("Upload a model", () => upload(), { class: "primary" });
  root.append(heading("Models", "Predictive models in PMML, scored here.", add), content.element);
}
