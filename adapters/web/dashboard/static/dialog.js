// The dialog, its forms, and logging in.

import { app, call, forgetDocuments } from "./app.js";
import { h } from "./dom.js";
import { button, note, problem } from "./parts.js";
import { t } from "./words.js";

const dialog = document.getElementById("dialog");

export const close = () => dialog.close();

/** It is drawn once, so that nothing changes under the visitor's fingers. */
export function open(title, ...content) {
  const header = h("header", h("h2", { id: "dialog-title" }, title), button("✕", close, { class: "link", "aria-label": t("Close") }));
  dialog.replaceChildren(h("div", header, content));
  if (!dialog.open) dialog.showModal();
  dialog.querySelector("[autofocus]")?.focus();
}

export const field = (label, name, more) => h("label", label, h("input", { name, required: true, ...more }));

/** `send` gets the fields by name, with the pressed button's value as `action`. A refusal is shown in the form. */
export function form(name, send, then, ...content) {
  const refusal = h("p.refusal", { role: "alert" });
  async function onsubmit(event) {
    event.preventDefault();
    refusal.textContent = "";
    try {
      await send({ ...Object.fromEntries(new FormData(event.target)), action: event.submitter?.value });
    } catch (error) {
      refusal.textContent = problem(error);
      return;
    }
    await app.refresh();
    then();
  }
  return h("form", { name, onsubmit }, content, refusal);
}

export function asOwner(then) {
  const { logged_in, can_log_in, demo } = app.overview;
  if (logged_in) return then();
  if (!can_log_in) return open(t("Log in"), note(t("Nobody can log in yet. Ask your installer to set a password in the site file.")));
  const send = ({ password }) => call("POST", "api/v1/login", { password });
  open(t("Log in"), form("login", send, then,
    // Password managers file it under this name.
    h("input", { name: "username", autocomplete: "username", value: "owner", hidden: true }),
    field(t("Password"), "password", { type: "password", autocomplete: "current-password", autofocus: true }),
    demo && note(t("In the demo, it is {password}", demo)),
    h("footer", h("button.primary", t("Log in")))));
}

export async function logOut() {
  // If the gateway is gone, the page already says so.
  await call("DELETE", "api/v1/login").catch(() => {});
  forgetDocuments();
  await app.refresh();
}
