/** Puts a profile on the devices: a dry run first, then a confirmation, then the outcome. */

import { get, path, send } from "../../api.js";
import { fill, h } from "../../dom.js";
import { ask, button, field, form, select } from "../../forms.js";
import { pause } from "../../timing.js";
import { card, empty, failure, keepingFocus, message, region } from "../../ui.js";
import { editProfile } from "./profile.js";
import { extent, runView } from "./run.js";

/** @typedef {import("./run.js").Run} Run */
/** @typedef {{ profile: string, prune: boolean, remove: boolean }} Order */

const POLL_MS = 400;

/**
 * @param {string} device
 * @param {() => unknown} onApplied
 * @param {AbortSignal} signal
 */
export function planner(device, onApplied, signal) {
  /** @type {string | undefined} */
  let chosen;
  const edit = async (/** @type {string | undefined} */ name) => {
    const saved = await editProfile(device, name);
    if (!saved) return;
    chosen = saved;
    await content.reload();
  };

  const content = region(signal, async (ended) => {
    /** @type {{ name: string, comment: string | null }[]} */
    const profiles = await get("profiles", { signal: ended });
    if (!profiles.length)
      return empty(
        "No profiles yet",
        "A profile names the blocks and connections that you want. Make one with New profile.",
      );
    const profile = select(
      profiles.map(({ name }) => name),
      chosen,
    );
    const [prune, remove] = [1, 2].map(() => h("input", { type: "checkbox" }));
    const comment = h("p", { class: "muted" });
    const result = h("div", { class: "stack", tabindex: -1 });
    const order = () => ({ profile: profile.value, prune: prune.checked, remove: remove.checked });
    const reset = () => {
      comment.textContent = profiles.find(({ name }) => name === profile.value)?.comment ?? "";
      fill(result);
    };

    async function rehearse() {
      fill(result);
      const asked = order();
      /** @type {Run} */
      const plan = await send("POST", "orchestrations", { json: { ...asked, dry_run: true }, signal: ended });
      if (JSON.stringify(asked) !== JSON.stringify(order())) return;
      const go = async () => {
        const run = await confirmed(asked, plan);
        if (!run) return;
        controls.disabled = true;
        await follow(run, result, ended);
        controls.disabled = false;
        onApplied();
      };
      fill(result, runView(plan), h("div", {}, button("Apply…", go, { class: "primary" })));
    }

    const choices = [
      h(
        "div",
        { class: "row" },
        field("Profile", profile),
        button("Edit profile", () => edit(profile.value)),
        comment,
      ),
      h(
        "div",
        { class: "fields" },
        field("Prune", prune, "Also remove whatever else is in its resources."),
        field("Take it off", remove, "Remove its application from the devices."),
      ),
    ];
    const controls = h("fieldset", { onchange: reset }, form(choices, "Dry run", rehearse));
    reset();
    return [controls, result];
  });
  return card(["Apply a profile", button("New profile", () => edit(undefined))], content.element);
}

/**
 * Starts the run, if the user agrees. One that was sent before the dialog was closed is returned all the same.
 * @param {Order} order
 * @param {Run} plan
 */
async function confirmed(order, plan) {
  /** @type {Promise<Run> | undefined} */
  let run;
  const sent = (/** @type {Run} */ { steps }) => JSON.stringify(steps.map(({ commands }) => commands));
  /** @param {AbortSignal} signal */
  const start = async (signal) => {
    // The service plans anew when it applies, and the plan on the screen may be hours old.
    if (sent(await send("POST", "orchestrations", { json: { ...order, dry_run: true }, signal })) !== sent(plan)) {
      throw new Error("The devices or the profile have changed since the dry run. Cancel, and make another.");
    }
    run = send("POST", "orchestrations", { json: order, headers: { Prefer: "respond-async" } });
    await run;
  };
  const content = [
    h("p", {}, `${order.remove ? "Taking off" : "Applying"} ${order.profile} sends ${extent(plan)}.`),
    order.prune && h("p", {}, "Whatever else is in its resources is removed."),
    message(
      "warn",
      "This changes running controllers, and machines may move. A run that fails is undone, but an event cannot be taken back.",
    ),
  ];
  await ask("Apply the plan?", content, "Apply", start);
  return run?.catch(() => undefined);
}

/**
 * @param {Run} started
 * @param {HTMLElement} result
 * @param {AbortSignal} signal
 */
async function follow(started, result, signal) {
  const url = path`orchestrations/${started.id}`;
  const progress = h("div", { class: "stack" }, runView(started));
  const stop = h(
    "div",
    {},
    button("Stop and undo", () => send("POST", `${url}/cancel`), { class: "danger" }),
  );
  fill(result, progress, stop);
  result.focus({ preventScroll: true });
  for (let run = started, shown = ""; !run.finished_at && !signal.aborted; ) {
    await pause(POLL_MS);
    try {
      run = await get(url, { signal });
      if (JSON.stringify(run) !== shown) keepingFocus(progress, () => fill(progress, runView(run)));
      shown = JSON.stringify(run);
    } catch (error) {
      fill(progress, failure(error), h("p", {}, "The run may go on. Its outcome will be under History."));
      break;
    }
  }
  stop.remove();
}
