// What is shown in place of a page that cannot be had.

import { Failure, hasToken, useToken } from "./api.js";
import { html } from "./dom.js";
import { card, heading, note } from "./parts.js";

/** @import { Screen } from "./parts.js" */

/** @type {Record<string, string>} */
const TITLES = {
  not_found: "Not known",
  analysis_off: "This analysis is off",
  standby: "This instance is a standby",
  starting: "Not ready yet",
  busy: "Busy",
  unreachable: "No answer",
};
const PASSING = ["standby", "starting", "busy", "unreachable"];

/**
 * @param {() => void} retry
 * @returns {Screen}
 */
function signIn(retry) {
  const token = html("input", {
    type: "password",
    id: "token",
    required: "",
    autocomplete: "off",
    pattern: " *[!-~]+ *",
  });
  const form = html(
    "form",
    { class: "sign-in" },
    html("label", { for: "token" }, "Token"),
    token,
    html("button", {}, "Open"),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    useToken(token.value);
    retry();
  });
  const advice = hasToken()
    ? html("p", { class: "problem", role: "alert" }, "That token was not accepted.")
    : note("It is the setting http.token. This tab keeps it until you close it.");
  const title = "This console needs a token";
  return { title, content: [heading("Locked", title), card(null, advice, form)] };
}

/**
 * @param {unknown} failure
 * @param {() => void} retry
 * @returns {Screen}
 */
export function trouble(failure, retry) {
  if (!(failure instanceof Failure)) reportError(failure);
  const { code, message } =
    failure instanceof Failure ? failure : new Failure("fault", `${failure}`);
  if (code === "unauthorized") return signIn(retry);
  const title = TITLES[code] ?? "Something went wrong";
  const cause = html("p", {}, `${message.charAt(0).toUpperCase()}${message.slice(1)}.`);
  return {
    title,
    content: [heading("Look-up", title), card(null, cause)],
    isLive: PASSING.includes(code),
  };
}
