// Finding a class from what was typed, despite slips and missing underscores.

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const wordsOf = (text) => plain(text).split(/[^\p{L}\p{N}]+/u).filter(Boolean);

// The fewest edits that make `word` a part of `text`. Swapping two letters is one.
function edits(word, text) {
  let before;
  let last = new Array(text.length + 1).fill(0);
  for (let at = 1; at <= word.length; at++) {
    const row = [at];
    for (let to = 1; to <= text.length; to++) {
      row[to] = Math.min(last[to] + 1, row[to - 1] + 1, last[to - 1] + (word[at - 1] !== text[to - 1]));
      const swapped = at > 1 && to > 1 && word[at - 1] === text[to - 2] && word[at - 2] === text[to - 1];
      if (swapped) row[to] = Math.min(row[to], before[to - 2] + 1);
    }
    [before, last] = [last, row];
  }
  return Math.min(...last);
}

// A wrong digit is another class, not a slip.
const forgiven = (word) => (/\d/.test(word) || word.length < 4 ? 0 : word.length < 8 ? 1 : 2);

// Lower is better, and Infinity is no match.
function rank(query, name) {
  if (name === query) return 0;
  if (plain(name) === plain(query)) return 1;
  const [asked, words] = [wordsOf(query), wordsOf(name)];
  const joined = words.join("");
  if (!asked.length) return name.includes(query) ? 3 : Infinity;
  if (joined === asked.join("")) return 2;
  if (joined.startsWith(asked.join(""))) return 3;
  if (asked.every((word) => words.includes(word))) return 4;
  if (asked.every((word) => words.some((other) => other.startsWith(word)))) return 5;
  const slips = asked.map((word) => (joined.includes(word) ? 0 : forgiven(word) ? edits(word, joined) : 1));
  if (slips.some((count, at) => count > forgiven(asked[at]))) return Infinity;
  const leftOver = Math.abs(joined.length - asked.join("").length);
  return 6 + slips.reduce((sum, count) => sum + count) + leftOver / 1000;
}

// Equally good matches keep their order.
export function matching(query, names) {
  return names
    .map((name) => [rank(query, name), name])
    .filter(([score]) => score < Infinity)
    .sort(([first], [second]) => first - second)
    .map(([, name]) => name);
}

export const isSameName = (one, other) => plain(one).trim() === plain(other).trim();
