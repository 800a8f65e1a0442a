import type { RememberedAnswers, Secret } from '../../../shared/managers/answers.ts';
import type { Answer } from '../../../shared/schemas/auth.ts';
import type { Question } from '../challenge.ts';

/** A secret, and where it came from. */
export interface Key {
  secret: Secret;
  source: 'answer' | 'settings' | 'remembered';
  /** An answer that its manager is to keep once it has worked. */
  remember?: boolean;
}

/** What a fetch has learned about challenges. It is part of the checkpoint. */
export interface KeyState {
  /** The client's answers, by subject. */
  answers?: Record<string, Key>;
  /** The secrets that were turned down, each with its subject. */
  refused?: string[];
}

/** A proxy has one realm, and is sent its login before it has named that realm. */
function subjectOf({ kind, target, realm }: Question): string {
  return kind === 'origin' ? `${kind} ${target} ${realm}` : `${kind} ${target}`;
}

function refusalOf(question: Question, secret: Secret): string {
  return `${subjectOf(question)} ${'username' in secret ? `${secret.username}:${secret.password}` : JSON.stringify(secret)}`;
}

/** Finds what to answer a challenge with: the client's answer, then the settings, then what the manager remembers. */
export class Keyring {
  constructor(
    private readonly state: KeyState,
    private readonly memory: { store: RememberedAnswers; manager: string; hasAnswers: boolean },
  ) {}

  takeAnswer(question: Question, { username = '', password = '', bearer, acceptFingerprint, remember }: Answer): Key {
    const login = bearer === undefined ? { username, password } : { bearer };
    const secret = acceptFingerprint ? { fingerprint: acceptFingerprint } : login;
    const key: Key = { secret, source: 'answer', remember: remember ?? true };
    this.state.answers = { ...this.state.answers, [subjectOf(question)]: key };
    // The same password may have been made to work meanwhile.
    this.state.refused = this.state.refused?.filter((refusal) => refusal !== refusalOf(question, secret));
    return key;
  }

  async find(question: Question, fromSettings: Secret[] = []): Promise<Key | undefined> {
    const { store, manager, hasAnswers } = this.memory;
    const isUntried = (secret: Secret): boolean => !this.state.refused?.includes(refusalOf(question, secret));
    const answer = this.state.answers?.[subjectOf(question)];
    if (answer && isUntried(answer.secret)) return answer;
    const given = fromSettings.find(isUntried);
    if (given) return { secret: given, source: 'settings' };
    const remembered = hasAnswers && (await store.read(manager, subjectOf(question)));
    return remembered && isUntried(remembered) ? { secret: remembered, source: 'remembered' } : undefined;
  }

  async refuse(question: Question, { secret }: Key): Promise<void> {
    this.state.refused = [...(this.state.refused ?? []), refusalOf(question, secret)];
    if (this.memory.hasAnswers) await this.memory.store.forget(this.memory.manager, subjectOf(question), secret);
  }

  async confirm(question: Question, key: Key): Promise<void> {
    if (!key.remember) return;
    await this.memory.store.remember(this.memory.manager, subjectOf(question), key.secret);
    key.remember = false;
    this.memory.hasAnswers = true;
  }

  wasRefused(question: Question): boolean {
    return this.state.refused?.some((refusal) => refusal.startsWith(`${subjectOf(question)} `)) ?? false;
  }
}
