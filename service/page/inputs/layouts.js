// The layouts that the planner has confirmed, kept in the browser by their files' headings.

import { savedSetting, saveSettings } from "./settings.js";

const MAX_KEPT = 50;

// `reading` is that of the file without any choices, which is all that the next file will have.
export const layoutKey = (route, reading) => reading?.layout && JSON.stringify([route, ...reading.layout.columns.map(({ heading }) => heading)]);

export const rememberedLayout = (key) => savedSetting("layouts")?.[key];

// Without a `layout`, this forgets the one that has this key.
export function rememberLayout(key, layout) {
  const others = Object.entries(savedSetting("layouts") ?? {}).filter(([each]) => each !== key);
  saveSettings({ layouts: Object.fromEntries([...others, ...(layout ? [[key, layout]] : [])].slice(-MAX_KEPT)) });
}
