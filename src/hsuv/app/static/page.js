// Progress, copying, dropping a file, and the upload limit. Text is only ever set as text.

Shiny.addCustomMessageHandler("progress", ({ text, share }) => {
  const box = document.getElementById("progress");
  const bar = box.querySelector("progress");
  box.hidden = !text;
  box.querySelector("span").textContent = text;
  if (share > 0) bar.value = share;
  else bar.removeAttribute("value");
});

document.addEventListener("click", async ({ target }) => {
  if (!target.matches("button.copy")) return;
  const label = target.textContent;
  await navigator.clipboard.writeText(target.previousElementSibling.textContent);
  target.textContent = "Copied";
  setTimeout(() => (target.textContent = label === "Copied" ? "Copy" : label), 1500);
});

// These listen in the capture phase, so that they come before Shiny's own.
document.addEventListener("change", (event) => {
  if (event.target.id !== "upload") return;
  const { limit, tooLarge } = document.getElementById("source").dataset;
  const box = document.getElementById("too_large");
  box.hidden = !(event.target.files[0]?.size > Number(limit));
  box.textContent = box.hidden ? "" : tooLarge;
  if (!box.hidden) event.stopImmediatePropagation();
}, true);

document.addEventListener("dragover", (event) => event.preventDefault(), true);

document.addEventListener("drop", (event) => {
  const [file] = event.dataTransfer.files;
  if (!file) return;
  event.preventDefault();
  event.stopImmediatePropagation();
  const input = document.getElementById("upload");
  const one = new DataTransfer();
  one.items.add(file);
  input.files = one.files;
  input.dispatchEvent(new Event("change", { bubbles: true }));
  document.querySelectorAll(".shiny-file-input-active, .shiny-file-input-over").forEach((zone) => {
    zone.classList.remove("shiny-file-input-active", "shiny-file-input-over");
  });
}, true);

// Before Score is pressed, so that a code that was just typed counts.
document.addEventListener("click", ({ target }) => {
  if (!target.closest("#score")) return;
  document.querySelectorAll("main input[type=text].shiny-bound-input").forEach((box) => Shiny.setInputValue(box.id, box.value));
}, true);

$(document).on("shiny:disconnected", () => {
  const box = document.getElementById("progress");
  box.hidden = false;
  box.textContent = "This page has lost its server, and its files are removed. Reload it, or start hsuv app again.";
});
