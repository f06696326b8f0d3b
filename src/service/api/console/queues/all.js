// Every queue, in the order of the menu.

import { aberrant, collusion, triage } from "./accounts.js";
import { groups, posts, surges } from "./campaigns.js";
import { abandoned, reviews, verdicts } from "./reviews.js";
import { pastRumors, rumors } from "./rumors.js";

export const MAIN_QUEUES = [triage, groups, surges, posts, rumors, abandoned];
export const OTHER_LISTS = [collusion, aberrant, reviews, verdicts, pastRumors];
