// The user's place in each entry of the history: opened lists, sorting and scroll.
//
// A view that is shown again asks the server again. Its place is put back piece by piece as the
// view fills, until the user takes over.

const places = new Map();
const presses = new WeakMap(); // how often each "Show more" was pressed
const watcher = new MutationObserver(() => restore());
let entry, view, topic, wanted;

/** An element is known by its position, since it will have been made anew. */
const pathTo = (node) => (node === view ? [] : [...pathTo(node.parentNode), [...node.parentNode.children].indexOf(node)]);
const at = (path) => path.reduce((node, index) => node?.children[index], view);

function place() {
  const all = (selector, read) => [...view.querySelectorAll(selector)]
    .filter((node) => read(node))
    .map((node) => [pathTo(node), read(node)]);
  return {
    sorted: all("th[aria-sort]", (node) => node.ariaSort),
    lists: all(".more", (node) => presses.get(node)),
    opened: all("details", (node) => node.open),
    scrolled: all(".card, .card > div", (node) => (node.scrollLeft || node.scrollTop) && [node.scrollLeft, node.scrollTop]),
    top: scrollY,
  };
}

function restore() {
  for (const [path, order] of wanted.sorted) {
    const heading = at(path);
    const sorter = heading?.ariaSort !== order && heading?.querySelector("button");
    if (sorter) return sorter.click(); // which draws the table anew, and so leads here again
  }
  for (const [path, count] of wanted.lists) {
    const more = at(path);
    for (let done = presses.get(more) ?? 0; done < count && more?.matches(".more:not([hidden])"); done++) more.click();
  }
  for (const [path] of wanted.opened) at(path)?.closest("details")?.setAttribute("open", "");
  for (const [path, offsets] of wanted.scrolled) at(path)?.scrollTo(...offsets);
  scrollTo(0, wanted.top);
}

function stop() {
  watcher.disconnect();
  wanted = null;
}

/**
 * Has `show` fill the section for the current entry, and tells it whether the user was here before.
 * A new entry starts at the top, unless it is `about` the same as the last, as when a filter changes.
 */
export function moveTo(section, about, show) {
  if (view && !wanted) places.set(entry, place());
  stop();
  if (!history.state?.entry) history.replaceState({ entry: Math.random() }, "");
  if (section !== view || about !== topic) scrollTo(0, 0);
  [entry, view, topic] = [history.state.entry, section, about];
  show(places.has(entry));
  if (!(wanted = places.get(entry))) return;
  watcher.observe(view, { childList: true, subtree: true });
  restore();
}

history.scrollRestoration = "manual";
addEventListener("click", (event) => {
  if (event.target.matches(".more")) presses.set(event.target, (presses.get(event.target) ?? 0) + 1);
});
for (const name of ["pointerdown", "keydown", "wheel", "submit", "decided"]) addEventListener(name, stop, true);
