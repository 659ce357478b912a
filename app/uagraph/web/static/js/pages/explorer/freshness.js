/** Whether a value is live, and following it if it is. */

import { get, path } from "../../api.js";
import { h } from "../../dom.js";
import { connection, listen } from "../../events.js";
import { relativeTime } from "../../format.js";
import { link } from "../../router.js";
import { throttled } from "../../timing.js";
import { badge, region } from "../../ui.js";

/** @typedef {Awaited<ReturnType<typeof freshnessOf>>} Freshness */

const REFRESH_MS = 500;
const RECONNECTION_MS = 3000;

/**
 * @param {string} name Of a source.
 * @param {AbortSignal} signal
 */
async function freshnessOf(name, signal) {
  /** @type {[any, string[]]} */
  const [source, nodeIds] = await Promise.all([
    get(path`sources/${name}`, { signal }),
    get(path`sources/${name}/watched`, { signal }),
  ]);
  const watched = new Set(nodeIds);
  const isConnected = Boolean(source.watching?.connected);

  /**
   * @param {string | null | undefined} nodeId
   * @returns {[import("../../ui.js").Tone, string, ...import("../../dom.js").Child[]]}
   */
  function verdict(nodeId) {
    const when = relativeTime(source.updated_at);
    if (!source.endpoint) return ["plain", "From a file", "This is what the file says. It was read ", when, "."];
    if (!watched.has(nodeId ?? "")) {
      const where = h("a", { href: link("sources", { name }) }, "its source");
      const since = ["Not live: this is from the last crawl, ", when, ". "];
      return [source.stale ? "warn" : "plain", "Last crawl", since, "To follow it, have ", where, " watch it."];
    }
    if (isConnected) return ["good", "Live", "The server reports each change."];
    return ["warn", "Last known", "Not live: the server is not connected. This is the last that it reported."];
  }

  return {
    isConnecting: Boolean(source.watch) && !isConnected,
    /** @param {string | null | undefined} nodeId */
    badge(nodeId) {
      const [tone, word] = verdict(nodeId);
      return badge(tone, word);
    },
    /** @param {string | null | undefined} nodeId */
    sentence(nodeId) {
      const [tone, word, ...why] = verdict(nodeId);
      return h("p", { class: "muted" }, badge(tone, word), " ", why);
    },
  };
}

/**
 * A region that is drawn again when its source is crawled, lost or back, and when a value that it shows changes.
 * @param {string | undefined} source None for a shared type.
 * @param {(iri: string) => boolean} shows
 * @param {AbortSignal} signal
 * @param {(signal: AbortSignal, freshness?: Freshness) => Promise<import("../../dom.js").Child>} render
 */
export function liveRegion(source, shows, signal, render) {
  /** @type {Freshness | undefined} */
  let known;
  let doubts = 0;
  let settled = -1;
  const { element, reload } = region(signal, async (ended) => {
    const asked = doubts;
    if (source && settled !== asked) {
      known = await freshnessOf(source, ended);
      settled = asked;
      // No event tells that a watch has connected.
      if (known.isConnecting) setTimeout(() => doubts === asked && doubt(), RECONNECTION_MS);
    }
    return render(ended, known);
  });
  const refresh = throttled(reload, REFRESH_MS, signal);
  function doubt() {
    doubts++;
    refresh();
  }

  listen(
    ["values", "skill", "run", "source", "resumed"],
    (data, kind) => {
      if (kind === "resumed") return doubt();
      if (data.source !== source || data.deleted) return;
      if (kind === "source" || data.finished_at) return doubt();
      const changed = kind === "skill" ? [data] : (data.values ?? []);
      if (changed.some((/** @type {{ iri: string }} */ each) => shows(each.iri))) refresh();
    },
    signal,
  );
  // A value must not go on saying that it is live when the events have stopped.
  connection.addEventListener("change", (event) => /** @type {CustomEvent} */ (event).detail || doubt(), { signal });
  return element;
}
