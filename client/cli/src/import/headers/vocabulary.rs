//! What a header means: a known name, with nothing around it but harmless words and a unit.
//!
//! Any other word, such as `max` or `theoretical`, makes it a signal of the user's own. So does a
//! unit that the column cannot be in.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::units::{self, Unit};
use super::{DATE, ENERGY, POWER, TIME, TURBINE, WIND_SPEED};

/// A column; its names as [`squashed`] leaves them; those that give way to one of the first; and
/// those that need a unit to mean it.
const NAMES: [(&str, &str, &str, &str); 21] = [
    (
        TURBINE,
        "turbine turbinename turbineid turbineno turbinenumber turbid windturbine windturbinename windturbineid wtg wtgid wtgname wtid assetid stationid anlage anlagennr wea eolienne 风机 风机编号 风机号 风机名称 风机id 机组 机组编号 机组名称 机组号 風機 風機編號 風機名稱 機組編號 号機 号機番号 風車 風車番号 風車名 風車id 호기 터빈 터빈번호 터빈명 발전기번호",
        "asset assetname device devicename deviceid wec wt unit station stationname",
        "",
    ),
    (
        TIME,
        "time timestamp datetime dateandtime datetimestamp dttimestamp pctimestamp ttimestamp timestampstartformat starttime periodstart timestampstart zeitstempel datumzeit datumuhrzeit horodatage dateheure zeit uhrzeit heure timeofday tmstamp 时间 时刻 日期时间 时间戳 统计时间 采集时间 记录时间 時間 日期時間 日時 時刻 年月日時 タイムスタンプ 시간 시각 일시 측정일시 날짜시간",
        "ts dt epoch unixtime localtime timelocal timestamplocal datetimelocal timestampendformat timestampend endtime periodend periodending",
        "",
    ),
    (DATE, "date datum 日期 日付 年月日 날짜 일자", "", ""),
    (
        WIND_SPEED,
        "windspeed ws wspd windspd wspeed nacellewindspeed nacwindspeed windspeednacelle ambwindspeed ambientwindspeed acwindsp horwdspd wdspd windgeschwindigkeit vitesseduvent vitessevent velocidaddelviento 风速 机舱风速 風速 ナセル風速 풍속 나셀풍속",
        "wind windvelocity hubheightwindspeed",
        "v",
    ),
    (
        POWER,
        "power activepower poweractive realpower pavg actpower pwr activepwr grdprodpwr gridproductionpower poweroutput outputpower electricalpower patv wturw leistung wirkleistung puissance puissanceactive potencia potenciaactiva 有功功率 功率 有功 发电功率 输出功率 發電功率 輸出功率 有効電力 出力 発電出力 発電電力 発電機出力 유효전력 출력 발전출력",
        "gridpower generatedpower generatorpower netpower kw 発電機有効電力 发电机有功功率 電力 전력",
        "p output production",
    ),
    (
        "air_density_kgm3",
        "airdensity luftdichte airden 空气密度 空氣密度 空気密度 공기밀도",
        "density rho",
        "",
    ),
    (
        "temperature_c",
        "ambienttemperature ambienttemp ambtemp ambietmp temperatureambient tempambient nacelleambienttemperature outdoortemperature outdoortemp outsidetemperature outsidetemp externaltemperature airtemperature airtemp otavg envtmp etmp aussentemperatur temperatureexterieure 环境温度 室外温度 舱外温度 气温 環境溫度 氣溫 外気温 外気温度 気温 외기온도 기온 대기온도",
        "temperature temp temperatur 温度 溫度 온도",
        "t",
    ),
    (
        "pressure_hpa",
        "airpressure ambientpressure atmosphericpressure barometricpressure envpres luftdruck 气压 大气压力 氣壓 気圧 기압",
        "pressure",
        "p",
    ),
    (
        "humidity_pct",
        "humidity relativehumidity relhumidity envhum luftfeuchte 湿度 相对湿度 濕度 相対湿度 습도",
        "rh",
        "",
    ),
    (
        "rotor_speed_rpm",
        "rotorspeed rotorrpm rtrrpm rsavg rotspd mainsrpm rotordrehzahl vitesserotor 风轮转速 叶轮转速 轮毂转速 轉子轉速 ロータ回転数 ローター回転数 로터속도 로터회전수",
        "",
        "",
    ),
    (
        "generator_speed_rpm",
        "generatorspeed generatorrpm genspeed genrpm dsavg generatordrehzahl 发电机转速 發電機轉速 発電機回転数 발전기속도 발전기회전수",
        "",
        "",
    ),
    (
        "pitch_deg",
        "pitch pitchangle bladepitch bladepitchangle bladeangle baavg bldspitchangle bladespitchangle blpthangval pitchwinkel 桨距角 桨叶角度 变桨角度 槳距角 ピッチ角 ピッチ角度 피치각 피치각도",
        "pitcha pitch1 pitchanglea pitchangle1 bladeanglepitchpositiona pitcposa pab1",
        "",
    ),
    (
        "wind_direction_deg",
        "winddirection winddir waavg absolutewinddirection ambwinddirabs ambientwinddirabsolute horwddir windrichtung directionduvent 风向 風向 풍향",
        "direction wd",
        "",
    ),
    (
        "nacelle_direction_deg",
        "nacelledirection nacelleposition nacelleangle nacelleheading nacdirection nacelpos yaavg yawangle yawposition wnacdir ndir gondelposition 机舱位置 机舱方向 ナセル方位 ナセル方向 나셀방향 나셀위치",
        "yaw",
        "",
    ),
    (
        "vane_deg",
        "vane vaneposition vaneposition12 vaneangle windvane vaavg relativewinddirection ambwinddirrelative ambientwinddirrelative horwddirrel 对风角度 相对风向 相対風向 風向偏差 상대풍향",
        "yawerror yawmisalignment",
        "",
    ),
    ("turbulence_intensity", "turbulenceintensity turbulence", "ti", ""),
    ("shear_exponent", "shearexponent windshear shear windshearexponent", "", ""),
    (
        "power_setpoint_kw",
        "powersetpoint activepowersetpoint powerlimit activepowerlimit 功率设定值 限功率值 出力制限値 출력제한값",
        "",
        "",
    ),
    ("available", "available", "availability", ""),
    (WIND_SPEED_SD, "", "", ""),
    (
        ENERGY,
        "energy activeenergy energyexport energyproduced energyproduction producedenergy generatedenergy energyyield energie ertrag energia 发电量 發電量 発電量 発電電力量 발전량",
        "kwh mwh energymeter energycounter energyexportcounter energytotal totalenergy totalactiveenergy cumulativeenergy totalproduction productiontotal productioncounter productionmeter lifetimeenergy meterreading zählerstand 累计发电量 总发电量 累計發電量 積算発電量 累積発電量 누적발전량",
        "production generation yield meter counter output e",
    ),
];
const WIND_SPEED_SD: &str = "wind_speed_sd_ms";
/// Words that may stand on either side of a name.
const MEANS: &str = "avg ave average mean mittel mittelwert moy moyenne value val actual measured 10min in utc 平均 平均值 平均値 实际 实时 实测 평균";
/// Words that may stand before one: the machine's, and those of IEC 61400-25 and of vendors.
const PREFIXES: &str = "turbine wtg wtc wec wtur wmet wnac wrot wgen scada lv";
const DEVIATIONS: &str = "sd std stdev stddev standarddeviation sigma 标准差 標準偏差 표준편차";
/// Words that make a reading something other than the mean.
const STATISTICS: &str = "min max minimum maximum smp sum tot total count theoretical expected forecast predicted estimated potential possible available reference setpoint limit reactive apparent corrected adjusted";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    NeedsUnit,
    Weak,
    Strong,
    /// Gustline's own name for it.
    Own,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Meaning {
    pub name: &'static str,
    pub rank: Rank,
    pub unit: Option<&'static Unit>,
}

static CORES: LazyLock<HashMap<&str, Vec<(&str, Rank)>>> = LazyLock::new(|| {
    let mut cores = HashMap::<_, Vec<_>>::new();
    for (name, strong, weak, bare) in NAMES {
        for (spellings, rank) in
            [(strong, Rank::Strong), (weak, Rank::Weak), (bare, Rank::NeedsUnit)]
        {
            spellings
                .split_whitespace()
                .for_each(|core| cores.entry(core).or_default().push((name, rank)));
        }
    }
    cores
});

#[derive(Clone, Copy, PartialEq)]
enum Word {
    Harmless,
    Deviation,
    Unit,
}

/// The words that may follow a name, and those that may come before one.
static AROUND: LazyLock<[Vec<(&str, Word)>; 2]> = LazyLock::new(|| {
    let listed = |words: &'static str, kind| words.split(' ').map(move |word| (word, kind));
    let either = || listed(MEANS, Word::Harmless).chain(listed(DEVIATIONS, Word::Deviation));
    [
        either().chain(units::spellings().map(|unit| (unit, Word::Unit))).collect(),
        either().chain(listed(PREFIXES, Word::Harmless)).collect(),
    ]
});

/// Plain lower-case letters and digits only, and no more of them than a header could need.
pub fn squashed(text: &str) -> String {
    let mut plain = String::new();
    // East Asian keyboards give ASCII's letters a second, full-width code.
    let narrow = |c: char| match c {
        '！'..='～' => char::from_u32(u32::from(c) - 0xFEE0).unwrap_or(c),
        _ => c,
    };
    for c in text.chars().take(256).map(narrow).flat_map(char::to_lowercase) {
        match c {
            '%' => plain.push_str("pct"),
            'ø' => plain.push_str("avg"),
            'ß' => plain.push_str("ss"),
            '³' => plain.push('3'),
            '¹' => plain.push('1'),
            '℃' => plain.push('c'),
            '℉' => plain.push('f'),
            'é' | 'è' => plain.push('e'),
            // A degree sign as a wrong key gives it, or a wrong code page.
            'º' | 'â' => {}
            _ => plain.extend(c.is_alphanumeric().then_some(c)),
        }
    }
    plain
}

/// A header without its closing brackets, and what they held.
pub fn unbracketed(header: &str) -> (&str, &str) {
    let split =
        header.strip_suffix([')', ']', '）']).and_then(|rest| rest.rsplit_once(['(', '[', '（']));
    split.map_or((header, ""), |(name, inside)| (name.trim(), inside.trim()))
}

/// Whether a cell is a unit or a statistic.
pub fn is_qualifier(cell: &str) -> bool {
    let plain = squashed(cell);
    cell.trim_matches(['(', ')', '[', ']']) == "°"
        || is_statistic(&plain)
        || ["avg", "mean"].contains(&&*plain)
        || units::spellings().any(|unit| unit == plain)
}

pub fn is_statistic(word: &str) -> bool {
    STATISTICS.split(' ').chain(DEVIATIONS.split(' ')).any(|own| own.eq_ignore_ascii_case(word))
}

/// What is left of a header, and what the words taken from it said.
#[derive(Clone, Copy)]
struct ParsedHeader<'a> {
    rest: &'a str,
    unit: Option<&'static str>,
    is_deviation: bool,
}

impl ParsedHeader<'_> {
    /// `is_spaced` says whether the header's words stood apart, so that one letter can be a word.
    fn meaning(self, is_spaced: bool) -> Option<Meaning> {
        CORES.get(self.rest)?.iter().find_map(|&(name, rank)| {
            let name = match (self.is_deviation, name) {
                (false, _) => name,
                (true, WIND_SPEED) => WIND_SPEED_SD,
                _ => return None,
            };
            let unit = match self.unit {
                Some(spelling) if is_spaced || self.rest.len() > 3 => {
                    Some(Unit::of(name, spelling)?)
                }
                None if rank != Rank::NeedsUnit => None,
                _ => return None,
            };
            Some(Meaning { name, rank, unit })
        })
    }
}

/// The reading that takes the fewest words away.
fn parse(header: &str) -> Option<Meaning> {
    const MOST_READINGS: usize = 64;
    let plain = squashed(header);
    let [after, before] = &*AROUND;
    let is_spaced = header.contains(|c: char| !c.is_alphanumeric());
    let mut readings = vec![ParsedHeader { rest: &plain, unit: None, is_deviation: false }];
    let mut next = 0;
    while let Some(&reading) = readings.get(next).filter(|_| next < MOST_READINGS) {
        if let Some(meaning) = reading.meaning(is_spaced) {
            let is_own = squashed(meaning.name) == plain;
            return Some(Meaning {
                rank: if is_own { Rank::Own } else { meaning.rank },
                ..meaning
            });
        }
        let ends = after.iter().filter_map(|word| Some((reading.rest.strip_suffix(word.0)?, word)));
        let starts =
            before.iter().filter_map(|word| Some((reading.rest.strip_prefix(word.0)?, word)));
        readings.extend(ends.chain(starts).filter_map(|(rest, &(word, kind))| match kind {
            Word::Harmless => Some(ParsedHeader { rest, ..reading }),
            Word::Deviation => Some(ParsedHeader { rest, is_deviation: true, ..reading }),
            Word::Unit if reading.unit.is_some_and(|other| other != word) => None,
            Word::Unit => Some(ParsedHeader { rest, unit: Some(word), ..reading }),
        }));
        next += 1;
    }
    None
}

pub fn recognise(header: &str) -> Option<Meaning> {
    if !header.contains(char::is_alphabetic) {
        return None;
    }
    // After a time or a turbine, brackets may hold anything: a zone, a format. Vestas numbers all.
    let (stem, inside) = unbracketed(header);
    let may_follow = |meaning: &Meaning| {
        [TURBINE, TIME, DATE].contains(&meaning.name) || inside.parse::<u16>().is_ok()
    };
    parse(header).or_else(|| {
        parse(stem)
            .or_else(|| parse(unbracketed(stem).0).filter(|own| own.name == TIME))
            .filter(may_follow)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vendors_spellings_are_recognised() {
        for (name, headers) in [
            (
                WIND_SPEED,
                "Wind speed (m/s)|Amb_WindSpeed_Avg|wtc_AcWindSp_mean|WMET_HorWdSpd|WS|Wind Ø [m/s]",
            ),
            (
                POWER,
                "Grd_Prod_Pwr_Avg|LV ActivePower (kW)|Turbine Power|P [kW]|Leistung in kW|WTUR_W",
            ),
            (WIND_SPEED_SD, "Wind speed, Standard deviation (m/s)|WindSpeedSD|Ws_std"),
            ("temperature_c", "Nacelle ambient temperature (Â°C)|AmbientTemp|T (K)"),
            ("generator_speed_rpm", "Generator RPM (RPM)|GenRpmMean"),
            (TIME, "Date/Time|TimeStamp10Min|Time (dd/mm/yyyy hh:mm)|timestamp_utc"),
        ] {
            for header in headers.split('|') {
                assert_eq!(recognise(header).map(|found| found.name), Some(name), "{header}");
            }
        }
    }

    #[test]
    fn every_column_is_known_by_its_own_name() {
        for name in gustline_sdk::COLUMNS {
            let found = recognise(name).unwrap();
            assert_eq!((found.name, found.rank), (*name, Rank::Own));
        }
    }

    #[test]
    fn a_statistic_a_theory_or_a_strange_unit_is_not_taken_for_the_mean() {
        let headers = "Wind speed (max)|Ws_min|ActivePowerSD|Reactive power (kvar)|Power (kWh)|Power factor|\
            Theoretical_Power_Curve (KWh)|Potential power (kW)|Nacelle temperature (°C)|P|Pw|power_kw (MW)|\
            Density adjusted wind speed (m/s)|Wind speed, Minimum (m/s)|Mast - 96.0m Wind Speed Mean";
        for header in headers.split('|') {
            assert_eq!(recognise(header), None, "{header}");
        }
    }
}
