// The choices live in the address, so that it can be shared, and a reload and Back keep to it.

const listeners = [];
let lastGesture = null;

const choices = () => new URLSearchParams(location.hash.slice(1));
const announce = () => listeners.forEach((listener) => listener());

export const choice = (key) => choices().get(key);
export const numberChosen = (key) => (/^[1-9]\d{0,14}$/.test(choice(key)) ? Number(choice(key)) : null);
export const onChoice = (listener) => listeners.push(listener);

// In milliseconds since 1970; null while the page follows the present.
export function chosenTime() {
  const [since, until] = ["since", "until"].map(numberChosen);
  return since && since < (until ?? Infinity) ? { since, until } : null;
}

// null takes a choice away. A run of one `gesture`, such as an arrow key, is one step for Back.
export function choose(changes, gesture = null) {
  const next = choices();
  for (const [key, value] of Object.entries(changes)) {
    if (value === null) next.delete(key);
    else next.set(key, value);
  }
  if (String(next) === String(choices())) return;
  history[gesture && gesture === lastGesture ? "replaceState" : "pushState"](null, "", "#" + String(next).replaceAll("%2F", "/"));
  lastGesture = gesture;
  announce();
}

// Back changes a choice, and leaves the page where it is.
history.scrollRestoration = "manual";
addEventListener("popstate", () => {
  lastGesture = null;
  announce();
});
