import { Link } from '../../bench/support/link.ts';
import { defer } from './resources.js';

export async function startLink(port) {
  const link = await new Link(port).open();
  defer(() => link.close());
  return link;
}
