import type { JSX } from 'preact';
import type { Fetchyard } from '../../../client/fetchyard.ts';
import type { FetchFailure } from '../../../client/types.ts';
import { ActionButton } from '../parts/action.tsx';
import { Card, Facts } from '../parts/display.tsx';
import { Check, Field } from '../parts/fields.tsx';
import { type Entered, Form } from '../parts/form.tsx';

type Certificate = Record<'subject' | 'issuer' | 'validFrom' | 'validTo', string> & { altNames: string | null };

/** Those of a question about a password, or of one about a certificate. The message tells the rest. */
interface Details {
  realm?: string;
  scheme?: string | null;
  fingerprint?: string;
  chain?: Certificate[];
}

interface ChallengeProps {
  id: string;
  manager: string;
  challenge: FetchFailure;
}

export function Challenge({ id, manager, challenge }: ChallengeProps): JSX.Element {
  const { realm, scheme, fingerprint = '', chain }: Details = challenge.details ?? {};
  const asksForTrust = challenge.code === 'ssl_handshake_failed';
  const answer = ({ text, checked }: Entered, yard: Fetchyard): Promise<unknown> => {
    const given = asksForTrust
      ? { acceptFingerprint: fingerprint }
      : { username: text('username') ?? '', password: text('password') ?? '' };
    return yard.answer(id, { ...given, remember: checked('remember') });
  };
  return (
    <Card title="It waits for your answer">
      <p class="caution">{challenge.message}</p>
      {chain?.[0] && <CertificateFacts {...chain[0]} fingerprint={fingerprint} />}
      {!asksForTrust && (
        <Facts
          of={[
            ['Realm', realm || null],
            ['Scheme', scheme],
          ]}
        />
      )}
      <Form
        submit={asksForTrust ? 'Trust this certificate' : 'Answer'}
        does={answer}
        beside={
          <ActionButton does={(yard) => yard.answer(id, { reject: true })}>Reject, and fail the fetch</ActionButton>
        }
      >
        {!asksForTrust && (
          <>
            <Field label="User name" name="username" />
            <Field label="Password" name="password" type="password" />
          </>
        )}
        {manager !== 'default' && (
          <Check label={`The manager ${manager} remembers this if it works`} name="remember" value />
        )}
      </Form>
    </Card>
  );
}

function CertificateFacts(certificate: Certificate & { fingerprint: string }): JSX.Element {
  const { subject, altNames, issuer, validFrom, validTo, fingerprint } = certificate;
  return (
    <Facts
      of={[
        ['Issued to', subject],
        ['For the names', altNames],
        ['Issued by', issuer],
        ['Valid', `from ${new Date(validFrom).toLocaleString()} to ${new Date(validTo).toLocaleString()}`],
        ['SHA-256', <code key="fingerprint">{fingerprint}</code>],
      ]}
    />
  );
}
