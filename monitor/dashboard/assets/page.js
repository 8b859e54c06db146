// What the scripts share, and how they talk to Dash and to the session.

// `setup` is the server's latest event of that name, and `choices` has the viewer's channel and tiles.
export const page = { setup: null, choices: null, listens: false };

// Closed tabs stay on the page. Unlike checkVisibility(), this does not make the browser restyle it.
export const isInOpenTab = (element) => !element.closest('[role="tabpanel"][style*="none"]');

export const setProps = (id, props) => window.dash_clientside.set_props(id, props);

// Calls `listener` with the values that `tell_script` in redrawing.py passes on, even if they came before this script.
export function onDash(name, listener) {
  const pass = () => window.fromDash?.[name] && listener(...window.fromDash[name]);
  addEventListener(name, pass);
  queueMicrotask(pass);
}

export function notify(message) {
  const look = { color: "orange", autoClose: 8000, withBorder: true, closeButtonProps: { "aria-label": "Close" } };
  setProps("notices", { sendNotifications: [{ action: "show", id: message, message, ...look }] });
}

// Sends a command for the visit that the page shows. A refusal becomes a notice.
export async function sendCommand(command) {
  const headers = { "X-Session": page.setup.session, "X-Visit": page.setup.visit };
  const body = JSON.stringify({ type: "command", ...command });
  const answer = await fetch("/_command", { method: "POST", headers, body }).catch(() => null);
  if (!answer?.ok) notify((await answer?.text()) ?? "No connection, so that was not done.");
}

// The server sends samples as 32-bit floats in base 64.
export const floatsOf = (text) =>
  new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
