// The user's work, which the browser keeps for each page's address, clause by clause. So it outlasts a new list of
// clauses at that address.

const { clauses: offered, key: firstKey, replaced, fileName } = JSON.parse(document.getElementById("data").textContent);
const STORE_PREFIX = "cjkseg-work-";
const STORE_KEY = STORE_PREFIX + location.pathname;

const textOf = (clause) => clause.characters.join("");
const offeredTexts = new Set(offered.map(textOf));

const newWork = () => ({
  id: Math.random().toString(36).slice(2, 10), // Tells the saves of this review from those of others.
  // By a clause's text, once it is touched: the clause with the user's `starts`, a `verdict` ("accepted", "skipped" or
  // null), and whether it `isEdited`.
  reviews: {},
  history: [], // The [text, review] pairs that undoing puts back.
  current: null, // The text of the clause on show.
  download: null, // The last save's `time`, the `count` of its clauses and the `digest` of their words.
});

let work = newWork();
let isStored = true;

const readStored = (key) => JSON.parse(localStorage.getItem(key));

// The first release stored reviews by the clause's number, under the key of the page's data.
function firstReleaseReviews({ key, clauses }) {
  return Object.entries(readStored(key)?.reviews ?? {}).map(([index, { verdict, starts }]) => {
    const { characters, starts: proposed } = clauses[index];
    return { characters, starts, verdict, isEdited: String(starts) !== String(proposed) };
  });
}

// The work on these clauses under other addresses, as when the page has been moved.
function reviewsElsewhere() {
  return Object.keys(localStorage)
    .filter((key) => key.startsWith(STORE_PREFIX))
    .flatMap((key) => Object.values(readStored(key).reviews))
    .filter((review) => offeredTexts.has(textOf(review)));
}

function restore() {
  try {
    const stored = readStored(STORE_KEY);
    if (stored) return (work = stored);
    const firstPages = [{ key: firstKey, clauses: offered }, replaced].filter(Boolean);
    for (const review of [...reviewsElsewhere(), ...firstPages.flatMap(firstReleaseReviews)]) {
      work.reviews[textOf(review)] ??= review;
    }
  } catch {
    isStored = false;
  }
}

function store() {
  try {
    localStorage.setItem(STORE_KEY, JSON.stringify(work));
    isStored = true;
  } catch {
    isStored = false;
  }
}

// The page's clauses, followed by those that were accepted or edited on an earlier page at its address.
function listClauses() {
  const isKept = (review) => review.verdict === "accepted" || (review.isEdited && !review.verdict);
  const earlier = Object.values(work.reviews).filter((review) => !offeredTexts.has(textOf(review)) && isKept(review));
  return [...offered, ...earlier];
}

function wordsOf({ characters, starts }) {
  const words = [];
  characters.forEach((character, place) => words.push(starts[place] ? character : words.pop() + character));
  return words;
}

const acceptedReviews = () => Object.values(work.reviews).filter((review) => review.verdict === "accepted");

// Changes when the file would, so that the page can tell whether the last save is up to date.
function acceptedDigest() {
  const text = JSON.stringify(acceptedReviews().map(wordsOf).sort());
  return [...text].reduce((digest, character) => (Math.imul(digest, 31) + character.codePointAt(0)) | 0, 0);
}

const isSaved = () => acceptedDigest() === work.download?.digest;

// corpus/saved_reviews.py describes the format.
function fileContent() {
  const stamp = { review: work.id, saved: work.download.time };
  const rows = acceptedReviews().map((review) => ({ text: textOf(review), words: wordsOf(review), ...stamp }));
  return rows.map((row) => JSON.stringify(row) + "\n").join("");
}

function download() {
  const count = acceptedReviews().length;
  if (!count) return;
  // A later save has a later time, even if the clock has been put back.
  const time = Math.max(Date.now(), (work.download?.time ?? 0) + 1);
  work.download = { time, count, digest: acceptedDigest() };
  const href = URL.createObjectURL(new Blob([fileContent()], { type: "application/jsonl" }));
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
}
