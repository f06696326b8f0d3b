// The parts of the answers that the console reads. /v1/openapi.json has them in full.

/**
 * @template T
 * @typedef {{items: T[], total: number, next: string | null}} Page
 */

/** @typedef {Record<string, string>} Unavailable */

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {string} role
 * @property {boolean} ready
 * @property {{kind: string, message: string}[]} problems
 * @property {number} lag_records
 * @property {number} events
 * @property {number} rejects
 * @property {string} as_of
 * @property {Record<string, number>} graph
 * @property {Record<string, number | null>} analyses
 */

/**
 * @typedef {object} Evidence
 * @property {string} signal
 * @property {number} score
 * @property {number} supports
 * @property {string} from
 * @property {string} until
 * @property {string[]} posts
 * @property {{user: string, posts: number}[]} partners
 */

/**
 * @typedef {object} Collusion
 * @property {string} user
 * @property {number} score
 * @property {boolean} flagged
 * @property {number} supports
 * @property {string | null} group
 * @property {Evidence[]} evidence
 */

/** @typedef {{user: string, source: string, prior: number, steps: number}} Ground */

/**
 * @typedef {object} Aberrant
 * @property {string} user
 * @property {number} score
 * @property {number} risk
 * @property {boolean} flagged
 * @property {{following: number, following_suspects: number, follows: string[], labels: Ground[]} | null} evidence
 */

/**
 * @typedef {object} Hold
 * @property {string} rumor
 * @property {string} user
 * @property {string} from
 * @property {string | null} until
 * @property {boolean} enforce
 * @property {number} rank
 * @property {number} expected_saved
 * @property {number} reach_probability
 */

/**
 * @typedef {object} Account
 * @property {string} user
 * @property {number | null} following
 * @property {number | null} followers
 * @property {number | null} reposts_and_quotes
 * @property {{prior: number, time: string} | null} label
 * @property {{friends: number, supercore_size: number, backbone_size: number, domain_size: number} | null} trust
 * @property {Collusion | null} collusion
 * @property {Aberrant | null} aberrant
 * @property {{reputation: number, enrolled: boolean, reliability: number | null} | null} reputation
 * @property {Hold[]} holds
 * @property {Unavailable} unavailable
 */

/**
 * @typedef {object} Neighbour
 * @property {string} user
 * @property {boolean} in_evidence
 * @property {boolean} flagged_for_collusion
 * @property {boolean} flagged_as_aberrant
 */

/** @typedef {{accounts: Neighbour[], follows: [number, number][], truncated: boolean}} Neighbourhood */

/**
 * @typedef {object} PostScore
 * @property {string} post
 * @property {number} score
 * @property {boolean} flagged
 * @property {number} supporters
 * @property {number} suspect_supporters
 */

/**
 * @typedef {object} Review
 * @property {string} post
 * @property {string} status
 * @property {number} voted
 * @property {number} awaited
 * @property {number} missed
 * @property {string | null} due
 */

/**
 * @typedef {object} Verdict
 * @property {string} post
 * @property {string} verdict
 * @property {number | null} confidence
 * @property {number} votes_authentic
 * @property {number} votes_fake
 * @property {string} decided
 */

/**
 * @typedef {object} Post
 * @property {number | null} reposts
 * @property {number | null} quotes
 * @property {PostScore | null} collusion
 * @property {string[]} groups
 * @property {string[]} rumors
 * @property {Review | null} review
 * @property {Verdict | null} verdict
 * @property {Unavailable} unavailable
 */

/**
 * @typedef {object} Group
 * @property {string} group
 * @property {number} size
 * @property {string[]} members
 * @property {string[]} signals
 * @property {string} from
 * @property {string} until
 * @property {{post: string, members: number}[]} posts
 */

/** @typedef {[low: number, median: number, high: number]} Interval */

/**
 * @typedef {object} Rumor
 * @property {string} rumor
 * @property {string} status
 * @property {number} carriers
 * @property {number} holds
 * @property {number | null} account_hours
 * @property {number} reach_without_holds
 * @property {number} reach_without_holds_low
 * @property {number} reach_without_holds_high
 * @property {number} reach_with_holds
 * @property {number} reach_with_holds_low
 * @property {number} reach_with_holds_high
 * @property {boolean} reach_is_capped
 * @property {number} worlds
 * @property {string} model
 * @property {{time: string, carriers: number}[]} curve
 * @property {{time: string, without_holds: Interval, with_holds: Interval}[]} band
 */

export {};
