import { legacyHookDecode } from '@exodus/bytes/encoding.js';
import { Parser } from 'htmlparser2';
import { KIB } from '../../../shared/base/limits.ts';
import { encodingOf } from '../../../shared/http/inline-body.ts';
import { extractMimeType } from '../../../shared/http/mime-type.ts';

type Attributes = Partial<Record<string, string>>;

/** An `input`, `button`, `select`, `textarea` or `option`. */
export interface Control {
  /** That of an input or a button, in lower case, or else the element's name. */
  type: string;
  attributes: Attributes;
  /** By itself, or by a `fieldset` or `optgroup` around it. */
  disabled: boolean;
  text: string;
  options: Control[];
}

export interface PageForm {
  attributes: Attributes;
  controls: Control[];
}

export interface Page {
  encoding: string;
  /** Of its `<base>`. */
  baseHref?: string;
  forms: PageForm[];
  /** The start of the text that it shows outside of controls, and of the part that is marked as a message. */
  text: string;
  alert: string;
}

/** What holds for an element and all that is inside it. */
interface Scope {
  /** Its markup is no part of the page. */
  inert?: boolean;
  unseen?: boolean;
  isAlert?: boolean;
  disabled?: boolean;
  /** The control that its text belongs to. */
  control?: Control;
  select?: Control;
}

/** The parser's time for each tag grows with the depth. Browsers stop nesting at 512. */
const DEEPEST = 1000;
const KEPT_TEXT = 16 * KIB;
const CONTROLS = new Set(['input', 'button', 'select', 'textarea', 'option']);
const UNSEEN = new Set(['head', 'title', 'script', 'style', 'noscript', 'svg', 'nav', 'label', 'button', 'select']);

/** Reads a page as a browser without scripts does, as far as a login needs. */
export function readPage(bytes: Buffer, contentType: string | undefined): Page {
  const encoding = encodingOf(bytes, extractMimeType(contentType ?? 'text/html')) ?? 'utf-8';
  const page: Page = { encoding, forms: [], text: '', alert: '' };
  const scopes: Scope[] = [{}];
  const placed: { control: Control; form?: PageForm }[] = [];
  let form: PageForm | undefined;

  const parser: Parser = new Parser({
    onopentag(name, attributes) {
      const scope = scopeOf(name, attributes, scopes.at(-1) ?? {});
      if (scopes.push(scope) > DEEPEST) parser.pause();
      if (scope.inert) return;
      if (name === 'base') page.baseHref ??= attributes.href;
      if (name === 'form') {
        form = { attributes, controls: [] };
        page.forms.push(form);
      }
      if (!CONTROLS.has(name)) return;
      const disabled = Boolean(scope.disabled);
      scope.control = { type: typeOf(name, attributes), attributes, disabled, text: '', options: [] };
      if (name === 'select') scope.select = scope.control;
      if (name === 'option') scope.select?.options.push(scope.control);
      else placed.push({ control: scope.control, form });
    },
    onclosetag(name, isImplied) {
      // In tangled markup, a form goes on after the element around it has ended.
      if (!scopes.pop()?.inert && name === 'form' && !isImplied) form = undefined;
      if (!/^(a|b|i|em|span|strong)$/.test(name)) addText(page, scopes.at(-1) ?? {}, ' ');
    },
    ontext(text) {
      const scope = scopes.at(-1) ?? {};
      if (scope.control) scope.control.text += text;
      else addText(page, scope, text);
    },
  });
  parser.end(legacyHookDecode(bytes, encoding));

  const byId = new Map(page.forms.toReversed().map((each) => [each.attributes.id, each]));
  for (const { control, form: around } of placed) {
    const { form: id } = control.attributes;
    (id === undefined ? around : byId.get(id))?.controls.push(control);
  }
  return page;
}

function scopeOf(name: string, attributes: Attributes, outer: Scope): Scope {
  const { role, id = '', class: classes = '', hidden, disabled } = attributes;
  const mayBeDisabled = CONTROLS.has(name) || name === 'fieldset' || name === 'optgroup';
  return {
    ...outer,
    inert: outer.inert || name === 'template',
    unseen: outer.unseen || UNSEEN.has(name) || hidden !== undefined,
    isAlert: outer.isAlert || role === 'alert' || /error|alert|flash|invalid/i.test(`${id} ${classes}`),
    disabled: outer.disabled || (mayBeDisabled && disabled !== undefined),
  };
}

function typeOf(name: string, { type = '' }: Attributes): string {
  const given = type.toLowerCase();
  if (name === 'button') return given === 'button' || given === 'reset' ? given : 'submit';
  if (name === 'input') return CONTROLS.has(given) && given !== 'button' ? 'text' : given || 'text';
  return name;
}

function addText(page: Page, { inert, unseen, isAlert }: Scope, text: string): void {
  if (inert || unseen) return;
  const short = text.trim() ? text : ' ';
  if (page.text.length < KEPT_TEXT) page.text += short;
  if (isAlert && page.alert.length < KEPT_TEXT) page.alert += short;
}
