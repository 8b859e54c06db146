// After Quit, a plain page takes this one's place. Otherwise it would sound the alarm for a lost connection.
const FAREWELL = `<!doctype html><html lang="en"><meta charset="utf-8"><title>Fractalung has quit</title>
<main style="margin: 20vh auto; max-width: 30rem; font-family: sans-serif"><h1>Fractalung has quit</h1>
<p>Nobody is being monitored. You can close this tab.</p></main>`;

// It watches an element, since Dash cannot be relied on for another callback once its server has gone.
new MutationObserver((changes) => {
  if (changes.some(({ target }) => target.id === "has-quit"))
    location.replace(URL.createObjectURL(new Blob([FAREWELL], { type: "text/html" })));
}).observe(document.body, { subtree: true, attributeFilter: ["value"] });
