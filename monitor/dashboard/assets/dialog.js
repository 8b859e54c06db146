// The one dialog of the page. It is not modal, so that alarms stay in sight and can be acknowledged.
import { find, make } from "./dom.js";

export const closeDialog = () => find("#dialog")?.remove();

function placeBelowControls() {
  find("#dialog")?.style.setProperty("top", `${find("#controls").getBoundingClientRect().bottom + scrollY}px`);
}
addEventListener("resize", placeBelowControls);

export function openDialog(title, ...children) {
  closeDialog();
  const dialog = make(
    "dialog",
    { id: "dialog", className: "panel", ariaLabel: title },
    make("h2", {}, title),
    ...children,
  );
  // A handler set as `onkeydown` would cancel every key for which it returns false.
  dialog.addEventListener("keydown", (event) => {
    if (event.key === "Escape") closeDialog();
  });
  document.body.append(dialog);
  placeBelowControls();
  dialog.show();
  return dialog;
}

export const field = (label, input) => make("label", {}, make("span", {}, label), input);
export const button = (label, onclick, more) => make("button", { type: "button", onclick, ...more }, label);

// `submit` gets the form's values by name, and returns what is wrong, if anything. The dialog then stays open.
export function openForm(title, rows, action, submit, ...otherButtons) {
  const problem = make("p", { className: "warn", role: "alert" });
  const confirm = make("button", { className: "primary" }, action);
  const buttons = make("div", { className: "buttons" }, ...otherButtons, button("Cancel", closeDialog), confirm);
  const form = make("form", { autocomplete: "off" }, ...rows, problem, buttons);
  const dialog = openDialog(title, form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    problem.textContent = (await submit(Object.fromEntries(new FormData(form)))) ?? "";
    confirm.disabled = false;
    if (!problem.textContent) dialog.remove();
  };
  return form;
}
