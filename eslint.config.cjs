const js = require("@eslint/js");
const globals = require("globals");

module.exports = [{ files: ["service/page/**/*.js"], languageOptions: { globals: globals.browser }, ...js.configs.recommended }];
