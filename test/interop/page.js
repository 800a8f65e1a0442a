// What the tests of the dashboard do with a page.
import { expect } from 'vitest';

export const MARKUP = '<img src=x onerror=alert(1)><script>alert(2)</script>';

export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
export const fill = async (scope, fields) => {
  for (const [label, text] of Object.entries(fields)) await scope.getByLabel(label, { exact: true }).fill(text);
};
export const shows = (scope, text) =>
  expect.poll(() => (scope.goto ? scope.locator('main') : scope).innerText()).toContain(text);
export const region = (page, name) => page.getByRole('region', { name, exact: true });
export const rowOf = (page, hasText) => page.getByRole('row').filter({ hasText });
export const attemptsOn = (page) => region(page, 'Attempts').getByRole('listitem').allInnerTexts();
export const causesOn = (page) => page.locator('.cause').allInnerTexts();
export const dialogOf = (page) => page.getByRole('dialog');
export const follow = (page, name) => page.getByRole('link', { name, exact: true }).click();
