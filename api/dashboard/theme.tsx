import type { JSX } from 'preact';
import { useState } from 'preact/hooks';

const ITEM = 'fetchyard-theme';
const THEMES = ['auto', 'light', 'dark'];

export function ThemeButton(): JSX.Element {
  const [theme, setTheme] = useState(() => localStorage.getItem(ITEM) ?? 'auto');
  document.documentElement.dataset.theme = theme;
  const next = (): void => {
    const chosen = THEMES[THEMES.indexOf(theme) + 1] ?? 'auto';
    localStorage.setItem(ITEM, chosen);
    setTheme(chosen);
  };
  return (
    <button type="button" onClick={next}>
      Theme: {theme}
    </button>
  );
}
