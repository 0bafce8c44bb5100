"""What a channel's label says about the signal in it."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from cotside.recordings.headings import words


class LabelKind(Enum):
    DIAPHRAGM = auto()
    EMG = auto()
    """An EMG, and nothing is said of the muscle."""
    UNKNOWN_MUSCLE = auto()
    """An EMG with a word that may name a muscle."""
    OTHER_MUSCLE = auto()
    DERIVED = auto()
    """Computed from a signal, as an envelope is, or about one, as a status word is."""
    OTHER_SIGNAL = auto()
    UNKNOWN = auto()


def _any_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


_EMG = re.compile(r"[sd]?emg|electromyogra\w*")
_DIAPHRAGM = _any_word(r"dia(?:ph|f)\w*|ea?di|dia|zwerchfell\w*|middenrif|crural")
_DERIVED = _any_word(
    r"rms|env\w*|int|integ\w*|rect|rectif\w*|abs|arv|mav|mta|ma|smooth\w*|moving|mean|avg|average\w*|peak|max|min"
    r"|power|amplitude|norm\w*|mvc|rate|freq\w*|status|quality|imp|impedance|trig|triggers?|marker|events?|onsets?|gate"
    r"|fft|snr|auc|h[üu]e?llkurve"
)
_OTHER_MUSCLE = _any_word(
    r"chin|kinn?|(?:sub)?ment\w*|jaw|mass\w*|temporalis|frontalis|genio\w*|gg|tongue|ala[er]|laryn\w*|neck|scm|sterno\w*"
    r"|scal\w*|trap\w*|intercost\w*|ic|icm|para|parastern\w*|ps|pect\w*|abd\w*|rectus|obliq\w*|transvers\w*|erector"
    r"|[lr]?legs?|bein|limb|tib\w*|[lr]at|ta|plm|gastroc\w*|soleus|quad\w*|vast\w*|hamstring\w*|glut\w*"
    r"|(?:fore)?arms?|[bt]r?icep\w*|delt\w*|flex\w*|extens\w*|hand|fdi|apb|uter\w*"
)
_OTHER_SIGNAL = _any_word(
    r"\w*e[ckeo]g\w*|\w*flow|press\w*|p(?:aw|es|di|ga)|vol|volume|resp\w*|rsp|belt|pleth|ppg|spo|eda|gsr|temp|acc\w*|gyro\w*"
    r"|thick\w*|excursion|displacement|force|stim\w*"
)
_NEUTRAL = _any_word(
    r"\w|ch|chan|channel|raw|filt\w*|clean\w*|sig|signal|data|values?|left|right|lt|rt|sensor|lead|input|analog|surface"
    r"|bip|bipolar|diff|hz|[mu]v|bit|cal|exg|trigno|im|avanti|mini|shimmer|rec|resp\w*|chest|subcostal|costal"
)


def names_emg(label: str) -> bool:
    return bool(_EMG.search(label.casefold()) or _DIAPHRAGM.search(" ".join(words(label))))


def label_kind(label: str) -> LabelKind:
    spaced = " ".join(words(label.replace("\u222b", "integrated ")))
    # `EMGdi` and `ChinEMG` are two words each. `iEMG` is an integral.
    rest = _EMG.sub(" ", re.sub(r"\biemg\b", "integrated", spaced))
    is_emg = bool(_EMG.search(spaced))
    if _DERIVED.search(rest) and names_emg(label):
        return LabelKind.DERIVED
    if _OTHER_SIGNAL.search(rest) and not is_emg:
        return LabelKind.OTHER_SIGNAL
    # Alone, `DI` is a digital input.
    if _DIAPHRAGM.search(rest) or (is_emg and "di" in rest.split()) or re.search(r"\bdEMG", label):
        return LabelKind.DIAPHRAGM
    if _OTHER_MUSCLE.search(rest):
        return LabelKind.OTHER_MUSCLE
    if is_emg:
        return LabelKind.UNKNOWN_MUSCLE if _NEUTRAL.sub("", rest).strip() else LabelKind.EMG
    return LabelKind.DERIVED if re.search(r"\b(?:rms|envelope|trig(?:ger)?)\b", rest) else LabelKind.UNKNOWN


def is_sleep_study(labels: Sequence[str]) -> bool:
    return any(re.search(r"e[eo]g|\b[cfo][1-4]\W?[am][12]\b", label, re.IGNORECASE) for label in labels)
