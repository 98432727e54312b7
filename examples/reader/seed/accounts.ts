/** The sample accounts, and what they write. A note is an opening, a remark and sometimes a hashtag. */
export interface SampleAccount {
  name: string;
  about: string;
  hashtag: string;
  openings: string[];
  remarks: string[];
}

export const WRITERS: SampleAccount[] = [
  {
    name: "Sourdough Log",
    about: "One starter, one oven and a great many loaves.",
    hashtag: "baking",
    openings: [
      "Raised the hydration to 78%.",
      "Rye and caraway this time.",
      "Left the dough in the fridge for two nights.",
      "Baked without the lid by mistake.",
      "The starter doubled in four hours.",
    ],
    remarks: [
      "The crumb is the most open yet.",
      "The crust was still crackling ten minutes later.",
      "It came out flat, and tasted better than it looked.",
      "Half of it was gone before it had cooled.",
      "Next time it gets a longer proof.",
    ],
  },
  {
    name: "Night Sky Notes",
    about: "What a small telescope can see from a dark field.",
    hashtag: "astronomy",
    openings: [
      "The clouds cleared just after midnight.",
      "Steady air and no moon tonight.",
      "Carried the telescope up the hill again.",
      "Frost on the tripod by two o'clock.",
      "Only the binoculars this evening.",
    ],
    remarks: [
      "Four of Jupiter's moons were lined up on one side.",
      "The Orion Nebula showed a hint of green.",
      "Counted nineteen meteors in an hour.",
      "Saturn's rings are almost edge on.",
      "Found Andromeda without a chart.",
    ],
  },
  {
    name: "Trail Report",
    about: "Conditions on the paths above the valley, walked and written down.",
    hashtag: "hiking",
    openings: [
      "The north ridge is open again.",
      "Walked the lake loop at sunrise.",
      "The footbridge below the falls has been repaired.",
      "Eighteen kilometres along the old railway.",
      "Fog on the pass until noon.",
    ],
    remarks: [
      "Expect mud for the first half hour.",
      "The spring by the hut is running well.",
      "Take poles for the way down.",
      "Met nobody but a pair of ravens.",
      "The larches have started to turn.",
    ],
  },
  {
    name: "Relay Workshop",
    about: "Running a small relay, and learning in public.",
    hashtag: "nostr",
    openings: [
      "Moved the relay to a smaller machine.",
      "Spent the morning reading query logs.",
      "Turned on compression for all connections.",
      "Restored last night's backup as a drill.",
      "Added an index for tag queries.",
    ],
    remarks: [
      "Memory use fell by a third.",
      "Most requests ask for the same few profiles.",
      "Nobody noticed, which was the plan.",
      "The slowest query now takes 40 ms.",
      "A relay list really does help people find you.",
    ],
  },
  {
    name: "Allotment Diary",
    about: "Ten rods of clay, slowly turning into soil.",
    hashtag: "gardening",
    openings: [
      "Sowed the broad beans.",
      "Turned the compost at last.",
      "Lifted the first potatoes.",
      "Netted the cabbages.",
      "Pruned the quince.",
    ],
    remarks: [
      "The robin supervised throughout.",
      "Rain is due, so the timing was lucky.",
      "The slugs have other plans.",
      "There is more than the kitchen can use.",
      "The clay is finally starting to crumble.",
    ],
  },
  {
    name: "Letterpress Corner",
    about: "Metal type, slow printing and inky fingers.",
    hashtag: "printing",
    openings: [
      "Sorted a whole case of 12 point Caslon.",
      "Mixed a new deep green.",
      "Oiled the old platen press.",
      "Set a poem by hand.",
      "Tried damp cotton paper.",
    ],
    remarks: [
      "Ran out of the letter e on the last line.",
      "The impression is crisp and even.",
      "Found the typo after fifty copies.",
      "It took all afternoon, and was worth it.",
      "The whole room smells of linseed.",
    ],
  },
];

export const REPLIES = [
  "How long did that take you?",
  "This makes me want to try it at the weekend.",
  "The same thing happened here last week.",
  "Thanks for writing these down. They are more useful than you think.",
  "Would you do it the same way again?",
];

export const ANSWERS = [
  "Longer than planned, as always.",
  "Do, and tell me how it goes.",
  "Good to hear that it is not just me.",
];

/** The accounts that a visitor can log in to without a signer extension, with the writers that each follows. */
export const VISITORS = [
  { name: "First Demo", about: "A demo account that follows four others.", follows: [0, 1, 2, 3] },
  { name: "Second Demo", about: "A demo account for trying out a switch.", follows: [4, 5] },
];
