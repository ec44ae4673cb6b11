"use strict";
{% include "review_work.js" %}

// The user's text reaches the document through textContent alone, so it is never read as markup.

const byId = (id) => document.getElementById(id);
const UNDO_STEPS = 500;

let clauses = [];
let current = 0;
let caret = null; // The character before which the keyboard cuts or joins, once an arrow key is pressed.
let hint = ""; // Why the last action did nothing.
let lastAction = null;

const reviewOf = (index) => work.reviews[textOf(clauses[index])] ?? { starts: clauses[index].starts, verdict: null };
const shown = (index) => ({ ...clauses[index], ...reviewOf(index) });
const withVerdict = (verdict) => [...clauses.keys()].filter((index) => reviewOf(index).verdict === verdict);
const indexOf = (text) => clauses.findIndex((clause) => textOf(clause) === text);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// What the user can do

function showWork() {
  clauses = listClauses();
  const rows = clauses.map((_, index) => Object.assign(element("li"), { onclick: () => act(() => goTo(index)) }));
  byId("list").replaceChildren(...rows);
  current = offeredTexts.has(work.current) ? indexOf(work.current) : (withVerdict(null)[0] ?? 0);
  caret = null;
}

function change(update) {
  const { characters, fixed } = clauses[current];
  const text = textOf({ characters });
  work.history = [...work.history, [text, work.reviews[text] ?? null]].slice(-UNDO_STEPS);
  work.reviews[text] = { characters, fixed, ...reviewOf(current), ...update };
}

function toggle(gap) {
  const { starts: proposed, fixed, isEdited: wasEdited } = clauses[current];
  const { starts: before, verdict } = reviewOf(current);
  if (fixed?.[gap] && before[gap] === proposed[gap]) {
    hint = `This gap cannot be changed: ${fixed[gap]}.`;
    return;
  }
  const starts = before.map((isStart, place) => (place === gap ? !isStart : isStart));
  const isEdited = wasEdited || String(starts) !== String(proposed);
  // An accepted clause stays accepted as it now stands. Mending a skipped one takes it up again.
  change({ starts, isEdited, verdict: verdict === "skipped" ? null : verdict });
}

function goTo(index) {
  if (index !== current && index in clauses) [current, caret] = [index, null];
}

function decide(verdict) {
  change({ verdict });
  const waiting = withVerdict(null);
  goTo(waiting.find((index) => index > current) ?? waiting[0] ?? current);
}

// Undoing stops at a clause that is no longer listed, as its effect could not be seen.
const canUndo = () => indexOf(work.history.at(-1)?.[0]) >= 0;

function undo() {
  if (!canUndo()) return;
  const [text, review] = work.history.pop();
  if (review) work.reviews[text] = review;
  else delete work.reviews[text];
  if (review || offeredTexts.has(text)) goTo(indexOf(text));
  else showWork();
}

function startOver() {
  const unsaved = acceptedReviews().length && !isSaved() ? " Some accepted clauses have not been saved." : "";
  if (!confirm(`Forget all your work on this page? Downloaded files are kept.${unsaved}`)) return;
  work = newWork();
  showWork();
  drawResumed();
}

function moveCaret(step) {
  const gaps = clauses[current].characters.length - 1;
  if (gaps) caret = caret === null ? (step > 0 ? 1 : gaps) : ((caret - 1 + step + gaps) % gaps) + 1;
}

function act(action) {
  [hint, lastAction] = ["", action];
  action();
  work.current = textOf(clauses[current]);
  store();
  draw();
}

// Drawing

function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function drawClause() {
  const { characters, doubtful = [], fixed = {}, starts: proposed } = clauses[current];
  const { starts, verdict } = reviewOf(current);
  const cells = characters.map((character, place) => {
    const cell = element("span");
    cell.append(element("span", doubtful[place] ? "character doubtful" : "character", character));
    const next = place + 1;
    if (next < characters.length) {
      const gap = Object.assign(element("button", "gap"), { tabIndex: -1, title: fixed[next] ?? "" });
      gap.classList.toggle("doubtful", Boolean(doubtful[place] && doubtful[next]));
      gap.classList.toggle("changed", starts[next] !== proposed[next]);
      gap.classList.toggle("fixed", next in fixed);
      gap.classList.toggle("caret", next === caret);
      gap.setAttribute("aria-pressed", starts[next]);
      gap.setAttribute("aria-label", `Cut between ${character} and ${characters[next]}`);
      gap.onclick = () => act(() => toggle((caret = next)));
      cell.append(gap);
    }
    return cell;
  });
  byId("clause").replaceChildren(...cells);
  byId("place").textContent = `Clause ${current + 1} of ${clauses.length}` + (verdict ? `, ${verdict}` : "");
  byId("hint").textContent = hint;
}

function drawList() {
  const list = byId("list");
  [...list.children].forEach((row, index) => {
    const clause = shown(index);
    const text = wordsOf(clause).join(" ");
    if (row.textContent !== text) row.textContent = text;
    row.className = clause.verdict ?? (reviewOf(index).isEdited ? "edited" : "");
    row.setAttribute("aria-current", index === current);
  });
  const { offsetTop, offsetHeight } = list.children[current];
  const isHidden = offsetTop < list.scrollTop || offsetTop + offsetHeight > list.scrollTop + list.clientHeight;
  if (isHidden) list.scrollTop = offsetTop - list.clientHeight / 3;
}

function drawCounts(saved) {
  const [accepted, skipped, waiting] = ["accepted", "skipped", null].map(withVerdict);
  const words = accepted.map(shown).flatMap(wordsOf).length;
  Object.assign(byId("progress"), { max: clauses.length, value: clauses.length - waiting.length });
  byId("counts").textContent =
    `${accepted.length} accepted (${words} words), ${skipped.length} skipped, ${waiting.length} to go`;
  byId("save").disabled = !accepted.length;
  byId("save").classList.toggle("primary", !waiting.length && !saved);
  byId("undo").disabled = !canUndo();
  byId("restart").disabled = !Object.keys(work.reviews).length;
}

// A page cannot see whether a download succeeded, or what the file was called, so this claims neither.
function nextStep(saved) {
  if (saved) {
    const clauseCount = counted(work.download.count, "clause");
    return `The browser was asked to download ${clauseCount} as ${fileName}, and may add a number to that name. ` +
      "Once the file is in its downloads, run the command above: it finds the newest copy.";
  }
  if (!withVerdict(null).length) return "That was the last clause. Save your corrections.";
  if (work.download) return "You have made changes since you last saved. Save again when you stop.";
  return "Only accepted clauses are saved." + (isStored ? " This browser remembers your work." : "");
}

function drawSaving(saved) {
  byId("unstored").hidden = isStored;
  byId("next-step").textContent = nextStep(saved);
  byId("blocked").hidden = !saved;
  byId("content").textContent = saved ? fileContent() : "";
  // The clause on show is still being edited, unless the user has just saved.
  const isLeftOut = (index) => reviewOf(index).isEdited && (index !== current || lastAction === download);
  const numbers = withVerdict(null).filter(isLeftOut).map((index) => index + 1);
  const which = `${numbers.length > 1 ? "clauses" : "clause"} ${numbers.join(", ")}`;
  byId("left-out").textContent = numbers.length ? `✎ Edited but not accepted, so left out of the file: ${which}.` : "";
}

function drawResumed() {
  const done = [...clauses.keys()].filter((index) => reviewOf(index).verdict || reviewOf(index).isEdited).length;
  const earlier = clauses.length - offered.length;
  const notes = [`Your work on ${counted(done, "clause")} has been kept.`, "Go on, or start over."];
  if (earlier) notes.splice(1, 0, `The list ends with ${earlier} from an earlier page of this name.`);
  byId("resumed").textContent = done ? notes.join(" ") : "";
}

function draw() {
  const saved = isSaved();
  drawClause();
  drawList();
  drawCounts(saved);
  drawSaving(saved);
}

// Events

const KEYS = {
  ArrowLeft: () => moveCaret(-1),
  ArrowRight: () => moveCaret(1),
  ArrowUp: () => goTo(current - 1),
  ArrowDown: () => goTo(current + 1),
  " ": () => (caret === null ? moveCaret(1) : toggle(caret)),
  Enter: () => decide("accepted"),
  s: () => decide("skipped"),
  u: undo,
};
const CONTROL_KEYS = { s: download, z: undo };
const BUTTONS = { accept: KEYS.Enter, skip: KEYS.s, undo, save: download, restart: startOver };
const INPUT_METHOD_KEY_CODE = 229;

// Enter and Space belong to the clause, unless a control was reached with Tab and nothing was done since.
const focusClause = () => byId("clause").focus({ preventScroll: true });

addEventListener("keydown", (event) => {
  // While an input method composes, Enter, Space and the arrows choose among its candidates.
  if (event.isComposing || event.keyCode === INPUT_METHOD_KEY_CODE) {
    byId("hint").textContent = "An input method is taking the keys. Switch it off, or use the mouse.";
    return;
  }
  // In full-width mode it sends ｓ, ｕ and the ideographic space.
  const name = event.key.length === 1 ? event.key.normalize("NFKC").toLowerCase() : event.key;
  const action = (event.ctrlKey || event.metaKey ? CONTROL_KEYS : KEYS)[name];
  if (!action || event.altKey) return;
  // A key that is held down must not pass a verdict on clauses that nobody has read.
  if (event.repeat && !name.startsWith("Arrow")) return event.preventDefault();
  if (event.target.matches?.("button:not(.gap), summary") && [" ", "Enter"].includes(name)) return;
  event.preventDefault();
  act(action);
  focusClause();
});

for (const [id, action] of Object.entries(BUTTONS)) {
  byId(id).onclick = (event) => {
    act(action);
    if (event.detail) focusClause();
  };
}

// Nor must a double click. Its second half is dropped wherever it lands, as the next clause may move the buttons.
let isSingleOnly = false;
function dropSecondClick(event) {
  if (event.detail < 2) isSingleOnly = Boolean(event.target.closest("#accept, #skip, #save"));
  else if (isSingleOnly) {
    event.stopPropagation();
    focusClause();
  }
}
addEventListener("click", dropSecondClick, { capture: true });

// Two tabs of one page share their work, so that neither overwrites the other's.
function catchUp() {
  if (!isStored) return;
  restore();
  showWork();
  draw();
}
addEventListener("storage", (event) => event.key === STORE_KEY && catchUp());
addEventListener("pageshow", (event) => event.persisted && catchUp()); // After Back, it has missed those events.
addEventListener("beforeunload", (event) => {
  if (!isStored && work.history.length && !isSaved()) event.preventDefault();
});

restore();
act(showWork);
drawResumed();
