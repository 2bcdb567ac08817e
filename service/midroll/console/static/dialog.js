// Asking in a dialog. It follows the state behind it, and offers only what it can do.

import { ApiError } from "./api.js";
import { write } from "./dom.js";
import { inPlainWords } from "./words.js";

const UNSURE = "It may have gone through. Trying again is safe.";

/** What each open dialog does when the state behind it changes. */
const updates = new Set();

export function updateDialogs() {
  for (const update of updates) update();
}

/**
 * Shows a dialog until `submit` succeeds or it is dismissed. Gives the result, or null.
 *
 * - `submit(fields)` acts. If it gives `undefined`, the dialog stays open.
 * - `reload()` reads the state afresh, just before `submit`.
 * - `describe()` writes whatever the dialog says of that state.
 * - `obstacle()` gives the reason why it cannot be submitted now, if there is one.
 * - `reword(error)` gives a refusal's text.
 */
export function ask(dialog, { submit, reload, describe, obstacle, reword = (error) => error.message }) {
  const form = dialog.querySelector("form");
  const [cancel, confirm, alert] = [".cancel", ".primary", ".error"].map((it) => form.querySelector(it));
  const cancelLabel = cancel.textContent;
  let [busy, unsure, refusal, result] = [null, false, "", null];

  function update() {
    if (busy) return;
    // After a lost reply, what is in the way may be this very action, and a retry finds that out.
    const reason = unsure ? null : obstacle?.();
    if (!reason) describe?.();
    confirm.disabled = Boolean(reason);
    write(alert, reason || refusal);
  }

  /** A request that has been sent cannot be taken back, so nothing offers to. */
  function lock(locked) {
    for (const control of form.elements) control[control.tagName === "BUTTON" ? "disabled" : "inert"] = locked;
    form.ariaBusy = locked ? "true" : null;
    dialog.setAttribute("closedby", locked ? "none" : "closerequest");
  }

  async function attempt() {
    try {
      await reload?.();
      if (!unsure && obstacle?.()) return null;
      const done = await submit(form.elements);
      if (done === undefined) return null;
      result = done;
      dialog.close();
      return null;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      return error;
    } finally {
      lock(false);
    }
  }

  form.onsubmit = async (event) => {
    event.preventDefault();
    if (busy || confirm.disabled) return;
    lock(true);
    const error = await (busy = attempt());
    unsure ||= Boolean(error?.mayBeDone);
    refusal = error ? sentence(inPlainWords(reword(error))) + (error.mayBeDone ? ` ${UNSURE}` : "") : "";
    write(cancel, unsure ? "Close" : cancelLabel);
    busy = null;
    if (!dialog.open) return;
    update();
    (markInvalid(form, error?.field) ?? (confirm.disabled ? cancel : confirm)).focus();
  };
  cancel.onclick = () => dialog.close();
  dialog.oncancel = (event) => void (busy && event.preventDefault());
  markInvalid(form, null);
  updates.add(update);
  update();
  dialog.showModal();
  return new Promise((resolve) => {
    const closed = async () => {
      await busy;
      updates.delete(update);
      write(cancel, cancelLabel);
      resolve(result);
    };
    dialog.addEventListener("close", closed, { once: true });
  });
}

const sentence = (text) => (/[.?]$/.test(text) ? text : `${text}.`);

/** Marks and unfolds the field of that name, and gives it. */
function markInvalid(form, name) {
  for (const field of form.querySelectorAll("[name]")) field.ariaInvalid = field.name === name ? "true" : null;
  const invalid = form.querySelector("[aria-invalid]");
  invalid?.closest("details")?.setAttribute("open", "");
  return invalid;
}
