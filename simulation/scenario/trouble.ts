import { Random } from '../../src/account/random.ts';

/** What happens to real deployments at an operator's or a producer's hands. A seed has at most one, beside its faults. */
const TROUBLES = {
  'restored table': 5,
  'emptied table': 2,
  'mapping off': 3,
  'new mapping': 2,
  'writer off': 2,
  'missing segment': 3,
  'wrong clock': 2,
  'producer outage': 2,
};

export type Trouble = keyof typeof TROUBLES;

/** Of whatever is left unread, so that a seed need not last a day. */
export const SHORT_RETENTION_MS = 1_200_000;
const OUTLASTING_MS = SHORT_RETENTION_MS + 330_000;

/** The producer's silence, in which the trouble plays. */
export const TROUBLE_PAUSES_MS: Partial<Record<Trouble, readonly number[]>> = {
  'mapping off': [OUTLASTING_MS],
  'writer off': [OUTLASTING_MS],
  'new mapping': [30_000],
  'producer outage': [20_000, 45_000, 140_000],
};

/** It has a generator of its own, so that the other choices of a seed without one stay as they are. */
export function drawTrouble(seed: number, theme: string, isShuffled: boolean): Trouble | undefined {
  const random = new Random(seed, isShuffled ? 3 : 2);
  if (!['ordinary', 'no clock', 'queue'].includes(theme) || !random.chance(0.45)) return undefined;
  const fits = (trouble: Trouble): boolean =>
    trouble === 'writer off' ? isShuffled : trouble !== 'new mapping' || theme !== 'queue';
  const deck = Object.entries(TROUBLES).flatMap(([trouble, share]): Trouble[] => Array(share).fill(trouble));
  return random.pick(deck.filter(fits));
}

export function outlastsRetention(trouble: Trouble | undefined): boolean {
  return trouble === 'mapping off' || trouble === 'writer off';
}

export function putsTableBack(trouble: Trouble | undefined): boolean {
  return trouble === 'restored table' || trouble === 'emptied table';
}

/** The others change only the traffic. */
export function isOperators(trouble: Trouble | undefined): boolean {
  return trouble !== undefined && trouble !== 'wrong clock' && trouble !== 'producer outage';
}
