import { expect, test } from 'vitest';
import { readPage } from '../../worker/http/login/page.ts';
import { LOGIN_FORMS, pageOnce, submitted, TYPED } from '../support/login-forms.js';
import { startOrigin } from '../support/origin.js';
import { startService } from '../support/service.js';

const yard = await startService();
const closed = await startOrigin(() => ({ status: 401 }));

async function logInAt(page, form = TYPED) {
  const site = await startOrigin(pageOnce(page));
  const manager = `m${site.port}`;
  await yard.write(`/v1/managers/${manager}`, {
    jar: manager,
    login: { url: `${site.url}/dir/login?x=1`, fromPage: true, form },
  });
  const { error } = await yard.fetch({ url: closed.url, manager });
  return { site, sent: site.requests[1], error };
}

test.for(LOGIN_FORMS)('a form with %s is submitted as a browser does it', async ([, page, request]) => {
  const { site, sent } = await logInAt(page);

  expect(submitted(sent)).toBe(request);
  expect(sent.headers.referer).toBe(`${site.url}/dir/login?x=1`);
  expect(sent.headers.origin).toBe(sent.method === 'POST' ? site.url : undefined);
});

const form = (action, inside) => `<form method=post action=${action}><input name=u>${inside}</form>`;
const PASSWORD = '<input type=password name=p>';

test.for([
  ['a search form', form('/search', '')],
  ['a sign-up form with two passwords', form('/join', `${PASSWORD}<input type=password name=again>`)],
  ['a sign-up form that asks for more', form('/join', `${PASSWORD}<input name=city>`)],
  ['a sign-up form for a new password', form('/join', '<input type=password name=p autocomplete=new-password>')],
  ['a form for the password alone', `<form method=post action=/unlock>${PASSWORD}</form>`],
])('the login form is found before and after %s', async ([, other]) => {
  for (const page of [other + form('/in', PASSWORD), form('/in', PASSWORD) + other])
    expect((await logInAt(page)).sent.path).toBe('/in');
});

test("the given fields replace the page's, press the button that they name, and are added if it lacks them", async () => {
  const inside = `${PASSWORD}<input type=hidden name=keep value=0><input type=checkbox name=keep value=1>
    <button name=do value=cancel></button><button name=do value=in formaction=/chosen></button>`;
  const { sent } = await logInAt(form('/in', inside), { extra: [1, 2], do: 'in', keep: true, p: 'b', u: 'a' });

  expect(submitted(sent)).toBe('POST /chosen u=a&p=b&keep=true&do=in&extra=1&extra=2');
});

test.for([
  ['<div id=app></div>', /has no form\. If a script makes it/],
  [form('/in', '<input type=password name=secret>'), /no form with the fields \(u, p\), but only \(u, secret\)/],
  [form('http://[', PASSWORD), /action is not a valid URL/],
  [form('javascript:go()', PASSWORD), /is sent to a javascript: URL/],
])('%s gets no password, and the cause is named', async ([page, cause]) => {
  const { sent, error } = await logInAt(page);

  expect(sent).toBeUndefined();
  expect(error).toMatchObject({ code: 'authentication_required', message: expect.stringMatching(cause) });
});

test.for([
  ['post', 1_100_000, /more than 3 MiB/],
  ['get', 30_000, /more than a URL of 65536 characters/],
])('a %s form that grows too large when it is escaped is not sent', async ([method, length, cause]) => {
  const hidden = `<input type=hidden name=state value="${'+'.repeat(length)}">`;

  const { sent, error } = await logInAt(`<form method=${method}><input name=u>${PASSWORD}${hidden}</form>`);

  expect(sent).toBeUndefined();
  expect(error).toMatchObject({ code: 'authentication_required', message: expect.stringMatching(cause) });
});

test('reading a page stops where it is nested a thousand deep', () => {
  const { forms } = readPage(Buffer.from(`${form('/a', '')}${'<b>'.repeat(600_000)}${form('/b', '')}`), 'text/html');

  expect(forms.map(({ attributes }) => attributes.action)).toEqual(['/a']);
});
