"""The words that exports use in their columns' names, in the languages met most often.

Each is written as `names.words` leaves it: in lower case, with no accents on Latin letters.
A final * stands for any ending.
"""

import re


class Words:
    def __init__(self, text: str) -> None:
        self.listed = text.split()
        self._pattern = re.compile("|".join(self.listed).replace("*", ".*"))

    def __contains__(self, word: str) -> bool:
        return bool(self._pattern.fullmatch(word))

    def among(self, words: tuple[str, ...]) -> bool:
        return any(word in self for word in words)


AUDIENCE = Words(
    "viewer viewers viewership listener* audience watching watchers spectators ccv ccu"
    " concurrent* zuschauer* horer horerzahl zuhorer* spectateur* auditeur* espectador* oyentes"
    " ouvintes audiencia spettator* ascoltatori kijkers luisteraars widzow* widzi sluchacze"
    " tittare seere katsojat katsojia divaci divaku izleyici* penonton зрител* слушател* глядач*"
    " 視聴者 同時接続 同接 リスナー 观众 觀眾 观看人数 觀看人數 在线人数 在線人數 線上人數"
    " 听众 聽眾 시청자 청취자"
)
PLAIN = Words(
    "count counts zahl cnt num number of n no nr current currently now live value values val"
    " stream streams broadcast the in on at during anzahl aktuell* gleichzeitig* der im nombre"
    " numero de des du di da do dos na en em el la a ao au vivo directo direct diretta simultan*"
    " contemporane* concurrentes transmi* aantal gelijktijdig* liczba antal число количество"
    " одновремен* 数 數 人数 人數 同時 同时 当前 目前 在线 在線 동시 현재 수"
)
AVERAGE = Words(
    "avg average mean median durchschnitt* schnitt ø moyen* moy media medio medi promedio"
    " gemiddeld* sredni* genomsnitt* ortalama rata средн* 平均 평균"
)
# Figures that rise and fall with the audience, so that they can stand in for it.
EXTREME = Words(
    "peak* max maxim* massim* maks* minim* highest lowest high low top most hochst* spitze* pico"
    " picco pic piek* szczyt* макс* пик* миним* 最大 最高 最小 ピーク 峰值 尖峰 최대 최고 최소"
)
TOTAL = Words(
    "total* totaal sum summe gesamt* insgesamt toplam laczn* suma всего общ* 合計 総 总 總 총"
)
# Figures that only share a word with it.
UNLIKE = Words(
    "percent* pct perc share ratio rate fraction proportion retention anteil prozent* pourcent*"
    " part taux porcent* procent* доля процент* 割合 率 占比 比例 비율 cumul* kumul* acumul*"
    " lifetime alltime ever 累計 累计 累積 누적 unique* uniq distinct einzel* eindeutig*"
    " einzigartig* unico* unici unieke unikal* уникальн* ユニーク 独立 獨立 不重複 순 new returning"
    " neu neue nouveaux nuevos novos nuovi yeni nowi nieuwe nya новые 新規 新增 신규 engaged change"
    " delta diff* growth gain* lost joined left raid* host hosts hosted rank limit capacity goal"
    " target record bots stddev"
)
OTHER = Words(
    "follower* follows subs subscri* chat chats chatter* chatnach* messages likes reactions"
    " comments clips cheers bits revenue"
    " donations bitrate fps id duration uptime latency watchtime watched zone pid seguidor* abonn*"
    " suscriptor* inscritos iscritti volgers nachrichten mensa* messaggi reacoes reacciones"
    " reaktionen подписчик* сообщен* フォロワー チャット 粉丝 粉絲 訂閱 팔로워 채팅"
)
TIME = Words(
    "time times timestamp* datetime date dates at ts when epoch unix unixtime utc elapsed offset"
    " position posicion posicao posizione positie pozycja zeit zeitpunkt uhrzeit datum zeitstempel"
    " heure horodatage temps fecha hora horario tiempo tempo ora orario tijd tijdstip czas tid"
    " tarih zaman время дата позиция 時刻 日時 日付 位置 时间 時間 日期 시간 날짜"
)
PRICE = Words(
    "cpm ecpm price tkp preis prix precio preco prezzo prijs cena цена 単価 单价 單價 단가"
)
WHOLE = Words("all combined overall everything channels streams alle tous todos 全部 全体 전체")
# Text that describes a stream, and so does not tell channels apart.
DESCRIPTION = Words("title* titel titre titulo game* categor* note* song track artist playing text")
INDEX = Words("index idx row tick step t i day week month year minute hour second period unnamed")
VALUE = Words("count counts value values volume y readers clients connections users online")
UNITS = {
    1e-3: Words("ms millis*"),
    1: Words("s sec secs second* sekund* segundo* секунд* 秒 초"),
    60: Words("min mins minut* минут* 分 분"),
    3600: Words("hour hours stunde* heures horas ore uren 小时 小時"),
    86_400: Words("day days tage jours dias giorni"),
}
ALL = [AUDIENCE, PLAIN, AVERAGE, EXTREME, TOTAL, UNLIKE, OTHER, TIME, *UNITS.values()]
