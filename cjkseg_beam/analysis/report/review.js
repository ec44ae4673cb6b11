"use strict";
// The user's text reaches the document through textContent alone, so it is never read as markup.

const byId = (id) => document.getElementById(id);
const { clauses, key, fileName } = JSON.parse(byId("data").textContent);
const UNDO_STEPS = 500;

// `reviews[i]` has the verdict on clause i ("accepted", "skipped" or null) and where its words start.
// It is absent until the clause is touched. `history` has the reviews that undoing puts back.
let state = { reviews: {}, history: [], current: 0, saved: true };
let caret = null; // The character before which the keyboard cuts or joins, once an arrow key is pressed.
let isStored = true;

const reviewOf = (index) => state.reviews[index] ?? { verdict: null, starts: clauses[index].starts };
const withVerdict = (verdict) => [...clauses.keys()].filter((index) => reviewOf(index).verdict === verdict);

function wordsOf(index) {
  const words = [];
  const { starts } = reviewOf(index);
  clauses[index].characters.forEach((character, place) => {
    words.push(starts[place] ? character : words.pop() + character);
  });
  return words;
}

// Keeping the work

function restore() {
  try {
    state = JSON.parse(localStorage.getItem(key)) ?? state;
  } catch {
    isStored = false;
  }
}

function store() {
  try {
    localStorage.setItem(key, JSON.stringify(state));
    isStored = true;
  } catch {
    isStored = false;
  }
}

function save() {
  const lines = withVerdict("accepted").map(wordsOf).map((words) => JSON.stringify({ text: words.join(""), words }));
  if (!lines.length) return;
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([lines.join("\n") + "\n"], { type: "application/jsonl" }));
  link.download = fileName;
  link.click();
  state.saved = true;
}

// What the user can do

function change(update) {
  state.history = [...state.history, [state.current, reviewOf(state.current)]].slice(-UNDO_STEPS);
  state.reviews[state.current] = { ...reviewOf(state.current), ...update };
  state.saved = false;
}

function toggle(gap) {
  const { starts, verdict } = reviewOf(state.current);
  // An accepted clause stays accepted as it now stands. Mending a skipped one takes it up again.
  change({
    starts: starts.map((isStart, place) => (place === gap ? !isStart : isStart)),
    verdict: verdict === "skipped" ? null : verdict,
  });
}

function goTo(index) {
  if (index !== state.current && index in clauses) [state.current, caret] = [index, null];
}

function decide(verdict) {
  change({ verdict });
  const waiting = withVerdict(null);
  goTo(waiting.find((index) => index > state.current) ?? waiting[0] ?? state.current);
}

function undo() {
  if (!state.history.length) return;
  const [index, review] = state.history.pop();
  state.reviews[index] = review;
  state.saved = false;
  goTo(index);
}

function moveCaret(step) {
  const gaps = clauses[state.current].characters.length - 1;
  if (gaps) caret = caret === null ? (step > 0 ? 1 : gaps) : ((caret - 1 + step + gaps) % gaps) + 1;
}

function act(action) {
  action();
  store();
  draw();
}

// Drawing

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function drawClause() {
  const { characters, doubtful, starts: proposed } = clauses[state.current];
  const { starts, verdict } = reviewOf(state.current);
  const cells = characters.map((character, place) => {
    const cell = element("span", "");
    cell.append(element("span", doubtful[place] ? "character doubtful" : "character", character));
    const next = place + 1;
    if (next < characters.length) {
      const gap = element("button", "gap");
      gap.tabIndex = -1;
      gap.classList.toggle("doubtful", doubtful[place] && doubtful[next]);
      gap.classList.toggle("changed", starts[next] !== proposed[next]);
      gap.classList.toggle("caret", next === caret);
      gap.setAttribute("aria-pressed", starts[next]);
      gap.setAttribute("aria-label", `Cut between ${character} and ${characters[next]}`);
      gap.onclick = () => act(() => toggle((caret = next)));
      cell.append(gap);
    }
    return cell;
  });
  byId("clause").replaceChildren(...cells);
  byId("place").textContent = `Clause ${state.current + 1} of ${clauses.length}` + (verdict ? `, ${verdict}` : "");
}

function drawList() {
  const list = byId("list");
  [...list.children].forEach((row, index) => {
    const text = wordsOf(index).join(" ");
    if (row.textContent !== text) row.textContent = text;
    row.className = reviewOf(index).verdict ?? "";
    row.setAttribute("aria-current", index === state.current);
  });
  const { offsetTop, offsetHeight } = list.children[state.current];
  const isHidden = offsetTop < list.scrollTop || offsetTop + offsetHeight > list.scrollTop + list.clientHeight;
  if (isHidden) list.scrollTop = offsetTop - list.clientHeight / 3;
}

function drawStatus() {
  const [accepted, skipped, waiting] = ["accepted", "skipped", null].map(withVerdict);
  const words = accepted.flatMap(wordsOf).length;
  Object.assign(byId("progress"), { max: clauses.length, value: clauses.length - waiting.length });
  byId("counts").textContent =
    `${accepted.length} accepted (${words} words), ${skipped.length} skipped, ${waiting.length} to go`;
  byId("save").disabled = !accepted.length;
  byId("save").classList.toggle("primary", !waiting.length && !state.saved);
  byId("undo").disabled = !state.history.length;
  byId("unstored").hidden = isStored;
  let nextStep = "Only accepted clauses are saved." + (isStored ? " This browser remembers your work." : "");
  if (!waiting.length) nextStep = "That was the last clause. Save your corrections.";
  if (accepted.length && state.saved) nextStep = `Saved as ${fileName}. Give it to cjkseg adapt --corrections.`;
  byId("next-step").textContent = nextStep;
}

function draw() {
  drawClause();
  drawList();
  drawStatus();
}

// Events

const KEYS = {
  ArrowLeft: () => moveCaret(-1),
  ArrowRight: () => moveCaret(1),
  ArrowUp: () => goTo(state.current - 1),
  ArrowDown: () => goTo(state.current + 1),
  " ": () => (caret === null ? moveCaret(1) : toggle(caret)),
  Enter: () => decide("accepted"),
  s: () => decide("skipped"),
  u: undo,
};
const CONTROL_KEYS = { s: save, z: undo };

addEventListener("keydown", (event) => {
  const name = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const action = (event.ctrlKey || event.metaKey ? CONTROL_KEYS : KEYS)[name];
  // A button that was reached with Tab keeps its own keys.
  const isForButton = event.target.matches?.("button") && [" ", "Enter"].includes(name);
  if (!action || event.altKey || isForButton) return;
  event.preventDefault();
  // A key that is held down must not pass a verdict on clauses that nobody has read.
  if (!event.repeat || name.startsWith("Arrow")) act(action);
});

const BUTTONS = { accept: KEYS.Enter, skip: KEYS.s, undo, save };
for (const [id, action] of Object.entries(BUTTONS)) {
  byId(id).onclick = (event) => {
    act(action);
    // After a click of the mouse, Enter and Space belong to the clause again.
    if (event.detail) byId("clause").focus({ preventScroll: true });
  };
}

// Two tabs of one page share their work, so that neither overwrites the other's.
addEventListener("storage", (event) => {
  if (event.key !== key) return;
  restore();
  caret = null;
  draw();
});
addEventListener("beforeunload", (event) => {
  if (!isStored && !state.saved) event.preventDefault();
});

for (const index of clauses.keys()) {
  byId("list").append(Object.assign(element("li", ""), { onclick: () => act(() => goTo(index)) }));
}
act(restore);
