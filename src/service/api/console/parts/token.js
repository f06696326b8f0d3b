// Asks for a token.

import { useToken } from "../api.js";
import { html } from "./dom.js";

/**
 * @param {() => void} then
 * @param {boolean} autofocus
 */
export function tokenForm(then, autofocus) {
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    const form = /** @type {HTMLFormElement} */ (event.target);
    useToken(`${new FormData(form).get("token")}`);
    form.reset();
    then();
  };
  const rules = { required: "", autocomplete: "off", pattern: " *[!-~]+ *", autofocus };
  return html(
    "form",
    { class: "one-line", onsubmit },
    html("label", { for: "token" }, "Token"),
    html("input", { type: "password", id: "token", name: "token", ...rules }),
    html("button", {}, "Sign in"),
  );
}
