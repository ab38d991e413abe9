// The page behind the QR code: the addresses for tracking apps, and whether their positions arrive.

import { phoneProblems, poll, showPhones, showVerdict } from "./shared.js";

const address = new URL(".", import.meta.url).href.slice(0, -1);

// Two phones under one id would make one track that jumps between them.
sessionStorage.phoneName ??= `phone${100 + Math.floor(Math.random() * 900)}`;
for (const code of document.querySelectorAll("code")) {
  code.textContent = address + code.dataset.query.replace("NAME", sessionStorage.phoneName);
}

function show({ phones }) {
  showVerdict("✓ Positions are arriving", phoneProblems(phones));
  showPhones(phones);
}

poll("status", show, 1000);
