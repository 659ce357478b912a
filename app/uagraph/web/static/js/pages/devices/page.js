/** The registered IEC 61499 devices, and one of them in full. */

import { get, path, send } from "../../api.js";
import { h } from "../../dom.js";
import { listen } from "../../events.js";
import { ask, button } from "../../forms.js";
import { go, link, remember } from "../../router.js";
import { throttled } from "../../timing.js";
import { badge, card, empty, facts, heading, links, message, notify, region } from "../../ui.js";
import { history } from "./history.js";
import { networkView } from "./network.js";
import { planner } from "./plan.js";
import { register } from "./registration.js";

/** @typedef {import("./registration.js").Device} Device */

const MAX_LISTED = 500;

/** @type {import("../../router.js").Page} */
export function show({ root, params, signal }) {
  const content = region(signal, async (ended) => {
    /** @type {Device[]} */
    const devices = await get("devices", { signal: ended });
    if (!devices.length) {
      const advice = "Add a controller that runs Eclipse 4diac FORTE. To try it without one, run uagraph simulate.";
      return card(
        null,
        empty(
          "No devices yet",
          advice,
          button("Add the first device", () => register()),
        ),
      );
    }
    const name = params.get("device") || devices[0].name;
    const chosen = devices.find((device) => device.name === name);
    if (!params.get("device")) remember("devices", { device: name });
    const entries = devices.slice(0, MAX_LISTED).map((device) => ({
      content: h("span", {}, device.name, h("small", { class: "muted" }, device.address)),
      href: link("devices", { device: device.name }),
      isCurrent: device === chosen,
    }));
    const more =
      devices.length > MAX_LISTED && h("p", { class: "muted" }, `The first ${MAX_LISTED} of ${devices.length}.`);
    return h(
      "div",
      { class: "split" },
      card(null, links("choices", "Devices", entries), more),
      chosen
        ? deviceView(chosen, params.get("resource"), ended)
        : card(null, empty(`There is no device ${name}`, "Choose one from the list.")),
    );
  });
  const add = button("Add a device", () => register(), { class: "primary" });
  root.append(
    heading("Devices", "IEC 61499 controllers, and the function blocks that run on them.", add),
    content.element,
  );
}

/**
 * The device is asked only on news of it, as FORTE serves one client at a time and the IDE may want its turn.
 * @param {Device} device
 * @param {string | null} wanted The resource to draw.
 * @param {AbortSignal} signal
 */
function deviceView(device, wanted, signal) {
  /** @type {import("./network.js").Opened} */
  const opened = {};
  const live = region(signal, async (ended) => {
    /** @type {{ reachable: boolean, detail?: string, resources: { name: string }[] }} */
    const { reachable, detail, resources } = await get(path`devices/${device.name}`, { signal: ended });
    const about = facts([
      [
        "Address",
        [h("code", {}, device.address), " ", reachable ? badge("good", "Online") : badge("bad", "Unreachable")],
      ],
      ["After a restart", device.restore ? "Its blocks are put back" : "It is left empty"],
    ]);
    if (!reachable) return [about, message("warn", detail)];
    if (!resources.length) return [about, empty("The device is empty", "Apply a profile below to put blocks on it.")];
    const chosen = resources.find(({ name }) => name === wanted) ?? resources[0];
    const tabs = resources.map(({ name }) => ({
      content: name,
      href: link("devices", { device: device.name, resource: name }),
      isCurrent: name === chosen.name,
    }));
    return [about, links("tabs", "Resources", tabs), await networkView(device.name, chosen.name, opened, ended)];
  });
  const past = history(device.name, signal);
  const update = throttled(() => Promise.all([live.reload(), past.reload()]), 1500, signal);
  const concerns = (/** @type {{ device?: string, devices?: string[] }} */ news) =>
    (news.devices ?? [news.device ?? device.name]).includes(device.name);
  listen(
    ["device", "orchestration", "resumed"],
    (news) => concerns(news) && news.change !== "deleted" && update(),
    signal,
  );

  const actions = [
    button("Refresh", () => live.reload()),
    button("Edit", () => register(device)),
    button("Remove", () => remove(device), { class: "danger" }),
  ];
  return h(
    "div",
    { class: "stack" },
    card([device.name, actions], live.element),
    planner(device.name, update, signal),
    card("History", past.element),
  );
}

/** @param {Device} device */
async function remove({ name }) {
  const warning = h("p", {}, `uagraph forgets ${name}. The device runs on as it is, and its audit log is kept.`);
  if (await ask("Remove the device?", warning, "Remove", () => send("DELETE", path`devices/${name}`))) {
    notify("good", `Removed ${name}.`);
    go("devices");
  }
}
