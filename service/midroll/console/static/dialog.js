// Asking in a dialog, and showing the service's refusal in it.

import { ApiError } from "./api.js";
import { write } from "./dom.js";
import { inPlainWords } from "./words.js";

/** Shows a dialog until `submit` succeeds or it is dismissed. Gives the result, or null. */
export function ask(dialog, submit) {
  const form = dialog.querySelector("form");
  let [busy, result] = [false, null];
  showRefusal(form, null);
  form.querySelector(".cancel").onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      result = await submit(form.elements);
      dialog.close();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      showRefusal(form, error);
    } finally {
      busy = false;
    }
  };
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(result), { once: true }));
}

function showRefusal(form, error) {
  for (const field of form.querySelectorAll("[name]")) {
    field.ariaInvalid = field.name === error?.field ? "true" : null;
    if (!field.ariaInvalid) continue;
    field.closest("details")?.setAttribute("open", "");
    field.focus();
  }
  write(form.querySelector(".error"), inPlainWords(error?.message ?? ""));
}
