"""Scores candidate encodings by character unigram models. A text's cost is the sum of -log P(character).

The legacy encodings share most of their byte pairs, so that one decodes without error says little.
But the wrong one yields rare characters. Each national standard keeps its
common characters in a first level, which gives the broad tiers; the commonest few hundred are listed
here (model-written, in rough order of frequency), which decides files of a few words.
"""

import functools
import math
from collections.abc import Iterable
from itertools import repeat

_SIMPLIFIED = (
    "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作里用道行所然"
    "家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心她本前开但因只从想实日军者意无力它与长把"
    "机十民第公此已工使情明性知全三又关点正业外将两高间由问很最重并物手应战向头文体政美相见被利什二等产或新己制身果"
    "加西斯月话合回特代内信表化老给世位次度门任常先海通教儿原东声提立及比员解水名真论处走义各入几口认条平系气题活尔"
    "更别打女变四神总何电数安少报才结反受目太量再感建务做接必场件计管期市直德资命山金指克许统区保至队形社便空决治展"
    "马科司五基眼书非则听白却界达光放强即像难且权思王象完设式色路记南品住告类求据程北边死张该交规万取拉格望觉术领共"
    "确传师观清今切院让识候带导争运笑飞风步改收根干造言联持组每济车亲极林服快办议往元英士证近失转夫令准布始怎呢存未"
    "远叫台单影具罗字爱击流备兵连调深商算质团集百需价花党华城石级整府离况亚请技际约示复病息究线似官火断精满支视消越"
    "器容照须九增研写称企八功吗包片史委乎查轻易早曾除农找装广显吧阿李标谈吃图念六引历首医局突专费号尽另周较注语仅考"
    "落青随选列武红响虽推势参希古众构房半节土投某案黑维革划敌致陈律足态护七兴派孩验责营星够章音跟志底站严巴例防族供"
    "效续施留讲型料终答紧黄绝奇察母京段依批群项故按河米围江织害双境客纪采举杀攻父苏密低朝友诉止细愿千值仍男钱破网热"
    "助倒育属坐限船职速乐校省县村镇州买卖云雨雪春午晚酒店菜饭茶叶词欢喜谢银游油鱼肉环户试测港湾座街楼园"
)
_TRADITIONAL = (
    "的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生能而子那得於著下自之年過發後作裡用道行所然"
    "家種事成方多經麼去法學如都同現當沒動面起看定天分還進好小部其些主樣理心她本前開但因只從想實日軍者意無力它與長把"
    "機十民第公此已工使情明性知全三又關點正業外將兩高間由問很最重並物手應戰向頭文體政美相見被利什二等產或新己制身果"
    "加西斯月話合回特代內信表化老給世位次度門任常先海通教兒原東聲提立及比員解水名真論處走義各入幾口認條平系氣題活爾"
    "更別打女變四神總何電數安少報才結反受目太量再感建務做接必場件計管期市直德資命山金指克許統區保至隊形社便空決治展"
    "馬科司五基眼書非則聽白卻界達光放強即像難且權思王象完設式色路記南品住告類求據程北邊死張該交規萬取拉格望覺術領共"
    "確傳師觀清今切院讓識候帶導爭運笑飛風步改收根造言聯持組每濟車親極林服快辦議往元英士證近失轉夫令準布始怎呢存未"
    "遠叫台單影具羅字愛擊流備兵連調深商算質團集百需價花黨華城石級整府離況亞請技際約示復病息究線似官火斷精滿支視消越"
    "器容照須九增研寫稱企八功嗎包片史委乎查輕易早曾除農找裝廣顯吧阿李標談吃圖念六引歷首醫局突專費號盡另周較語僅考"
    "落青隨選列武紅響雖推勢參希古眾構房半節土投某案黑維革劃致陳律足態護七興派孩驗責營星夠章音跟志底站嚴巴例防族供"
    "效續施留講型料終答緊黃絕奇察母京段依批群項故按河米圍江織害雙境客紀採舉殺攻父蘇密低朝友訴止細願千值仍男錢破網熱"
    "助育屬坐限船職速樂校省縣村鎮州買賣雲雨雪春午晚酒店菜飯茶葉詞歡喜謝銀遊油魚肉環戶試測港灣臺香座街樓園製里"
)
_KANJI = (
    "日一国会人年大十二本中長出三同時政事自行社見月分議後前民生連五発間対上部東者党地合市業内相方四定今回新場金員九"
    "入選立開手米力学問高代明実円関決子動京全目表戦経通外最言氏現理調体化田当八六約主題下首意法不来作性的要用制治度"
    "務強気小七成期公持野協取都和統以機平総加山思家話世受区領多県続進正安設保改数記院女初北午指権心界支第産結百派点"
    "教報済書府活原先共得解名交資予川向際査勝面委告軍文反元重近千考判認画海参売利組知案道信策集在件団別物側任引使求"
    "所次水半品昨論計死官増係感特情投示変打男基私各始島直両朝革価式確村提運終挙果西勢減台広容必応演電歳住争談能無再"
    "位置企真流格有疑口過局少放税検藤町常校料沢裁状工建語球営空職証土与急止送援供可役構木割聞身費付施切由説転食比難"
    "防補車優夫研収断井何南石足違消境神番規術護展態導備宅害配副算視条幹独警宮究育席輸訪楽起万着乗店述残想線率病農州"
    "武声質念待試族象銀域助労例衛然早張映限親額監環験追審商葉義伝働形景落好退頭負渡失差末守若種美命福望非観察段横深"
    "申様財港識呼達良阪候程満値光路科積他処太客師登易速存飛号単座破除完降責捕危給苦迎園具辞因馬愛富彼未舞亡冷適婦寄"
    "込顔類余王返妻背熱宿薬険頼覚船途許抜便留罪努精散静婚喜浮絶幸押倒等老曲払庭徒勤遅居雑招困欠更刻賛抱犯恐息遠戻願"
    "駅音字白天火花赤青雨雪風春夏秋冬古池黒城江岡崎佐松橋林森谷寺史系称型般令鉄"
)
_HIRAGANA = "のにはをたとがでてしいなるれかすらもあっりまこさうくんだきよつおけそめえせわど"
_KATAKANA = "ーンスルトイラリクアッドシタカフレロマジコテプ"
_MARKS = "，。、\u3000"
_OTHER_MARKS = "“”‘’「」『』（）《》：；！？・·…—％．～〜々０１２３４５６７８９"

RARE = 16.0
_DAMAGED = 22.0


def _coded(encoding: str, first: int, last: int) -> str:
    """List the characters in a range of codes of a double-byte encoding."""
    trails = [*range(0x40, 0x7F), *range(0xA1, 0xFF)] if encoding == "cp950" else range(0xA1, 0xFF)
    codes = (lead << 8 | trail for lead in range(first >> 8, (last >> 8) + 1) for trail in trails)
    pairs = (code.to_bytes(2, "big") for code in codes if first <= code <= last)
    return "".join(filter(lambda text: not text.isascii(), b"\n".join(pairs).decode(encoding, "ignore")))


def _span(first: str, last: str) -> str:
    return "".join(map(chr, range(ord(first), ord(last) + 1)))


def _zipf(characters: str, share: float) -> Iterable[tuple[str, float]]:
    """Zipf's law, flattened at the top, over characters that make up `share` of a text."""
    total = math.log((len(characters) + 20) / 20)
    return [(character, math.log((rank + 20) * total / share)) for rank, character in enumerate(characters)]


def _uniform(characters: str, share: float) -> Iterable[tuple[str, float]]:
    """Equal costs for characters that make up `share` of a text."""
    return zip(characters, repeat(math.log(len(characters) / share)))


def _tiers(language: str) -> list[Iterable[tuple[str, float]]]:
    marks = [_uniform(_MARKS, 0.08), _uniform(_OTHER_MARKS, 0.05), _uniform(_span("！", "～"), 0.005)]
    if language == "simplified":
        first, second = _coded("gb2312", 0xB0A1, 0xD7FE), _coded("gb2312", 0xD8A1, 0xF7FE)
        symbols = _uniform(_coded("gb2312", 0xA1A1, 0xA2FE), 0.003)
        return [*marks, symbols, _uniform(second, 0.01), _uniform(first, 0.25), _zipf(_SIMPLIFIED, 0.65)]
    if language == "traditional":
        first, second = _coded("cp950", 0xA440, 0xC67E), _coded("cp950", 0xC940, 0xF9DC)
        symbols = _uniform(_coded("cp950", 0xA140, 0xA2FE), 0.003)
        return [*marks, symbols, _uniform(second, 0.01), _uniform(first, 0.3), _zipf(_TRADITIONAL, 0.65)]
    if language == "japanese":
        first, second = _coded("euc_jp", 0xB0A1, 0xCFFE), _coded("euc_jp", 0xD0A1, 0xF4FE)
        symbols = _uniform(_coded("euc_jp", 0xA1A1, 0xA2FE) + _span("①", "⑳"), 0.003)
        kana = [_uniform(_span("ぁ", "ん") + _span("ァ", "ヶ"), 0.12), _uniform(_span("｡", "ﾟ"), 0.02)]
        common = [_zipf(_HIRAGANA, 0.2), _zipf(_KATAKANA, 0.07), _zipf(_KANJI, 0.35)]
        return [*marks, symbols, *kana, *common, _uniform(second, 0.01), _uniform(first, 0.18)]
    if language == "korean":
        syllables = (
            "이다는의에을하고가지한로기서은사대도리를인자시어수일정나있아그적해부것으들전국제상보라주과만게니"
        )
        return [_uniform(_coded("euc_kr", 0xB0A1, 0xC8FE), 0.4), _zipf(syllables, 0.55)]
    if language == "cyrillic":
        return [_uniform(_span("Ѐ", "џ"), 0.05), _zipf("оеаинтсрвлкмдпуяыьгзбчйхжшюцщэф", 0.5)]
    alphabets = _span("\xa0", "ž") + _span("Ά", "ώ") + _span("א", "ת") + _span("ء", "ي") + "ǎǐǒǔǘǚǜ"
    return [_uniform(alphabets, 0.15), _uniform("éèáàäçíñóöúüß’“”–—€£°", 0.2)]


@functools.cache
def _costs(language: str) -> dict[str, float]:
    costs = dict.fromkeys(_span("!", "~") + "\t", 4.0) | dict.fromkeys(" \r\n", 2.0)
    costs["\ufffd"] = _DAMAGED
    for tier in _tiers(language):
        for character, value in tier:
            costs[character] = min(value, costs.get(character, RARE))
    return costs


def cost(text: str, language: str) -> float:
    """The negative log probability of the text, in nats.

    `language` is simplified, traditional, japanese, korean, cyrillic or alphabetic.
    """
    return sum(map(_costs(language).get, text, repeat(RARE)))
