// Hides the problems whose name and title lack the text in the search field.
document.querySelector("nav input").addEventListener("input", ({target}) => {
  const wanted = target.value.trim().toLowerCase();
  for (const item of document.querySelectorAll("[data-problem]")) {
    item.hidden = !item.dataset.problem.toLowerCase().includes(wanted);
  }
});
