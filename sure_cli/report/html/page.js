// Starts the page: its viewers and charts, the sorting of its index, and the buttons that copy.

function sortable(table) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    header.onclick = () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1, key = (row) => row.cells[column].dataset.key;
      const order = (a, b) => (a === "" || b === "" ? (a === "") - (b === "") : sign * (a - b || a.localeCompare(b, "en", { numeric: true })));
      table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => order(key(a), key(b))));
      headers.forEach((each) => each.removeAttribute("aria-sort"));
      header.ariaSort = sign > 0 ? "ascending" : "descending";
    };
  });
}

// Where the browser keeps its clipboard from the page, the text is left selected.
function copyable(paragraph) {
  const button = add(paragraph.previousElementSibling, "button", { className: "copy", textContent: "Copy", ariaLive: "polite" });
  button.onblur = () => (button.textContent = "Copy");
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(paragraph.textContent);
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(paragraph);
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected: copy it with Ctrl+C";
    }
  };
}

for (const [selector, start] of [[".viewer", viewer], [".chart", chart]]) {
  document.querySelectorAll(selector).forEach((root) => start(root, JSON.parse(root.firstChild.textContent)));
}
document.querySelectorAll(".index").forEach(sortable);
document.querySelectorAll(".methods").forEach(copyable);
