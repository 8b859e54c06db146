// Putting numbers and words on the page. All text goes in as text, never as markup.
export const find = (selector) => document.querySelector(selector);

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// An empty `value` removes the attribute. One that is unchanged is left alone, since setting it restyles the element.
export function setAttribute(element, name, value) {
  if (!value) element.removeAttribute(name);
  else if (element.getAttribute(name) !== value) element.setAttribute(name, value);
}

export function write(target, text, warn, hint = text) {
  const element = typeof target === "string" ? find(target) : target;
  if (!element) return;
  if (element.textContent !== text) {
    // A new text node would cost more to lay out than a changed one.
    if (text && element.childNodes.length === 1 && element.firstChild instanceof Text) element.firstChild.data = text;
    else element.textContent = text;
  }
  setAttribute(element, "title", hint);
  if (warn !== undefined) element.classList.toggle("warn", warn);
}

export function clock(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const two = (part) => String(part).padStart(2, "0");
  return hours ? `${hours}:${two(minutes)}:${two(rest)}` : `${minutes}:${two(rest)}`;
}
