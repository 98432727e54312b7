export const VERIFIER_PAGE = "src/background/verifier/page.html";
