// Lists the sections that hold every word sought, best first. site_hooks.py puts INDEX before this.
const box = document.getElementById("mkdocs-search-query");
const results = document.getElementById("mkdocs-search-results");

function find() {
  const words = box.value.toLowerCase().match(/\S+/g) ?? [];
  const count = (text, word) => text.toLowerCase().split(word).length - 1;
  const score = ({ title, text }) => words.reduce((all, word) => all * (20 * count(title, word) + count(text, word)), 1);
  const found = INDEX.docs.filter((each) => words.length && each.location.includes("#") && score(each));
  results.textContent = found.length ? "" : results.dataset.noResultsText;
  for (const { location, title, text } of found.sort((a, b) => score(b) - score(a))) {
    const add = (parent, tag, values) => parent.appendChild(Object.assign(document.createElement(tag), values));
    const article = add(results, "article");
    const start = Math.max(0, text.toLowerCase().indexOf(words[0]) - 80);
    add(add(article, "h3"), "a", { href: location, textContent: title });
    add(article, "p", { textContent: `${start ? "…" : ""}${text.slice(start, start + 240)}…` });
  }
}

if (box) {
  box.value = new URLSearchParams(window.location.search).get("q") ?? "";
  box.addEventListener("input", find);
  find();
}
