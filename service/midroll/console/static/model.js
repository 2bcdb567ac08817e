// The model's own figures, for those who open "How midroll decides".

import { $, element, write, writeAll } from "./dom.js";
import { NOTHING, percent, rough } from "./format.js";

const DRIFTING_UNDER = 0.7; // as in the drift alert

export function showBelief({ channel, decision }) {
  const belief = [...decision.belief].reverse();
  const list = $("belief");
  if (list.children.length !== belief.length) {
    list.replaceChildren(...belief.map(() => element("li", "", element("span"), element("i"))));
  }
  const likeliest = Math.max(...belief);
  belief.forEach((chance, place) => {
    const column = list.children[place];
    const labelled = chance === likeliest || (chance >= 0.05 && belief.length <= 7);
    write(column.firstChild, labelled ? percent(chance) : "");
    column.style.setProperty("--chance", chance);
    column.title = `Engagement ${place + 1} of ${belief.length}: ${percent(chance)}`;
  });
  const fit = channel.last_tick_at ? channel.model_fit : null;
  const drifting = fit != null && fit < DRIFTING_UNDER;
  const advice = drifting ? " Train a policy on this channel’s history." : "";
  write($("fit"), fit == null ? "" : `Model fit: ${percent(fit)}.${advice}`);
  $("fit").classList.toggle("error", drifting);
}

export function showMargin({ channel, decision }) {
  const known = channel.status === "live" && channel.last_tick_at && decision.ads_remaining > 0;
  const margin = known ? decision.margin : null;
  $("needle").hidden = margin == null;
  if (margin == null) {
    const why = channel.status === "live" ? "No ad is waiting to run." : "The channel is not live.";
    writeAll({ margin: NOTHING, "margin-side": "", "margin-note": why });
    return;
  }
  // Policies differ in scale, so the gauge is logarithmic, from 0.01 to 10 on either side.
  const reach = Math.min(Math.log1p(Math.abs(margin) / 0.01) / Math.log1p(1000), 1);
  $("needle").style.left = `${50 + 47 * Math.sign(margin) * reach}%`;
  $("needle").classList.toggle("past", margin >= 0);
  writeAll({
    margin: Math.abs(margin) < 0.001 ? "0" : rough(Math.abs(margin)),
    "margin-side": margin >= 0 ? "past it" : "short of it",
    "margin-note": "Past it, an ad runs when allowed.",
  });
}
