"""Five engineering workbooks, with lookups, named cells, several sheets and array formulas."""

from dataclasses import dataclass, field

from openpyxl import Workbook
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.worksheet.table import Table


@dataclass(frozen=True)
class Sheets:
    """Inputs and results stand in column B of their own sheets, as named cells."""

    inputs: dict  # a range of numbers, or a list of labels
    results: dict  # formulas; one in braces is an array formula
    others: dict  # further sheets, as rows from A1
    names: dict = field(default_factory=dict)
    arrays: dict = field(default_factory=dict)  # array formulas that fill a range of a further sheet
    tables: dict = field(default_factory=dict)

    def draw(self, rng):
        return {
            name: str(rng.choice(span)) if isinstance(span, list) else float(rng.uniform(*span))
            for name, span in self.inputs.items()
        }

    def save(self, path, point):
        book = Workbook()
        book.remove(book.active)
        names = dict(self.names)
        for title, entries in (("Input data", point), ("Results", self.results)):
            sheet = book.create_sheet(title)
            for row, (name, content) in enumerate(entries.items(), 1):
                braced = isinstance(content, str) and content.startswith("{")
                sheet.append([name, ArrayFormula(f"B{row}", content[1:-1]) if braced else content])
                names[name] = f"'{title}'!$B${row}"
        for title, rows in self.others.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        for (title, cells), formula in self.arrays.items():
            book[title][cells.partition(":")[0]] = ArrayFormula(cells, formula)
        for name, (title, cells) in self.tables.items():
            book[title].add_table(Table(displayName=name, ref=cells))
        for name, cells in names.items():
            book.defined_names[name] = DefinedName(name, attr_text=cells)
        book.save(path)


BEAM = Sheets(
    {
        "span": (3, 9),
        "dead": (4, 15),
        "live": (2, 20),
        "section": ["IPE200", "IPE270", "IPE360"],
        "fy": (230, 380),
    },
    {
        "w_design": "=MAX(1.35*dead+1.5*live,1.4*dead)+VLOOKUP(section,Sections!A:E,5,FALSE)*9.81/1000",
        "moment": "=w_design*span^2/8",
        "inertia": "=INDEX(catalogue,MATCH(section,Sections!$A$2:$A$4,0),2)*10^4",
        "m_crit": "=PI()^2*modulus*VLOOKUP(section,catalogue,4,0)*1E4/(span*1000)^2*SQRT(2E4+span^2*900)/1E6",
        "slender": "=SQRT(VLOOKUP(section,catalogue,3,0)*fy/1000/m_crit)",
        "phi": "=0.5*(1+0.34*(slender-0.2)+slender^2)",
        "chi": "=IF(slender<=0.2,1,MIN(1,1/(phi+SQRT(phi^2-slender^2))))",
        "usage": "=moment/(chi*VLOOKUP(section,catalogue,3,0)*fy/1000)",
        "sag": "=5*(dead+live)*(span*1000)^4/(384*modulus*inertia)",
        "studs": "=ROUNDUP(moment/17.3,0)+CEILING(span,0.5)+MOD(-span,2)+ROUND(sag,2)",
        "signs": "=-span^2+2^-1+live%",
        "passes": "=IF(AND(usage<1,OR(sag<span*4,NOT(live>5))),1,0)",
    },
    {
        "Sections": [
            ["Name", "Iy", "Wpl", "Iz", "kg/m"],
            ["IPE200", 1943, 220.6, 142.4, 22.4],
            ["IPE270", 5790, 484, 419.9, 36.1],
            ["IPE360", 16270, 1019, 1043, 57.1],
        ]
    },
    {"catalogue": "Sections!$A$2:$E$4", "modulus": "210000"},
)

PIPE = Sheets(
    {"flow": (0.002, 0.05), "bore": (0.05, 0.2), "celsius": (6, 78), "rough": (1e-5, 5e-4)},
    {
        "below": "=MATCH(celsius,Water!A2:A6,1)",
        "viscosity": "=FORECAST(celsius,OFFSET(Water!B1,below,0,2,1),OFFSET(Water!A1,below,0,2,1))*1E-6",
        "density": "=LOOKUP(celsius,Water!A2:A6,Water!C2:C6)",
        "speed": "=flow/(PI()/4*bore^2)",
        "reynolds": "=speed*bore/viscosity",
        "friction": "=IF(reynolds<2300,64/reynolds,Colebrook!A12)",
        "fittings": "=SUMPRODUCT(Parts_list[count],Parts_list[loss])",
        "valves": '=SUMIF(Parts_list[kind],"valve*",Parts_list[loss])+COUNTIF(Parts_list[loss],">"&speed)',
        "drop": "=(friction*120/bore+fittings)*density*speed^2/2",
        "fitted": "=EXP(INTERCEPT(Water!D2:D6,Water!A2:A6)+SLOPE(Water!D2:D6,Water!A2:A6)*celsius)",
    },
    {
        "Water": [
            ["T", "nu", "rho", "ln nu"],
            *(
                [*row, f"=LN(B{i})"]
                for i, row in enumerate(
                    [
                        (5, 1.519, 1000),
                        (20, 1.004, 998.2),
                        (40, 0.658, 992.2),
                        (60, 0.475, 983.2),
                        (80, 0.365, 971.8),
                    ],
                    2,
                )
            ),
        ],
        "Colebrook": [
            [0.02],
            *([f"=(-2*LOG10(rough/bore/3.7+2.51/(reynolds*SQRT(A{i}))))^-2"] for i in range(1, 12)),
        ],
        "Parts": [
            ["kind", "count", "loss"],
            ["bend", 6, 0.3],
            ["Valve, gate", 2, 0.15],
            ["valve, check", 1, 2.5],
        ],
    },
    tables={"Parts_list": ("Parts", "A1:C4")},
)

FRAME = Sheets(
    {"k_low": (2e4, 9e4), "k_mid": (2e4, 7e4), "k_top": (1e4, 5e4), "wind": (10, 90)},
    {
        "roof": "=Matrix!G3",
        "largest": "{=MAX(ABS(Matrix!G2:G3-Matrix!G1:G2))}",
        "energy": "{=SUM(MMULT(TRANSPOSE(Matrix!G1:G3),MMULT(stiffness,Matrix!G1:G3)))/2}",
        "determinant": "=MDETERM(stiffness)",
        "beyond": "{=SUM(IF(Matrix!G1:G3>0.002,Matrix!E1:E3,0))}",
        "srss": "=SQRT(SUMSQ(Matrix!G1:G3))",
        "weighted": "=SUMPRODUCT((Matrix!E1:E3>30)*Matrix!G1:G3*{1;2;3})",
        "second": "=LARGE(Matrix!G1:G3,2)+INDEX(MINVERSE(stiffness),2,3)",
    },
    {
        "Matrix": [
            ["=k_low+k_mid", "=-k_mid", 0, None, "=wind*0.6"],
            ["=B1", "=k_mid+k_top", "=-k_top", None, "=wind*0.85"],
            [0, "=C2", "=k_top", None, "=wind"],
        ]
    },
    {"stiffness": "Matrix!$A$1:$C$3"},
    {("Matrix", "G1:G3"): "=MMULT(MINVERSE(stiffness),E1:E3)"},
)

FATIGUE = Sheets(
    {
        "peak": (60, 240),
        "shape": (0.7, 1.4),
        "detail": (50, 125),
        "angle": (0, 80),
        "finish": ["ground", "rolled"],
    },
    {
        "factor": "=HLOOKUP(finish,Factors!A1:B2,2,FALSE)*COS(RADIANS(angle))^0.3",
        "damage": "=SUM(Spectrum!D1:D40)",
        "severe": '=SUMIFS(Spectrum!D1:D40,Spectrum!A1:A40,">50",Spectrum!B1:B40,">=10")',
        "chance": "=_xlfn.NORM.S.DIST(LN(damage)/0.3,TRUE)+NORMSDIST(-shape)",
        "fractile": "=NORMINV(0.05,detail,0.1*detail)+_xlfn.T.INV(0.95,7)*shape",
        "weibull": "=peak*EXP(GAMMALN(1+1/shape))+WEIBULL(detail,shape,peak,TRUE)+ERF(shape)",
        "spread": "=STDEV(Spectrum!A1:A40)+PERCENTILE(Spectrum!C1:C40,0.3)/1E6+MEDIAN(Spectrum!A1:A40)",
        "principal": "=DEGREES(ATAN2(peak-detail,2*angle))+SINH(shape)+LOG(peak,2)",
        "guarded": "=IFERROR(SQRT(peak-150),-1)+CHOOSE(1+INT(angle/30),1,2,4)",
    },
    {
        "Factors": [["Ground", "Rolled"], [1, 0.82]],
        "Spectrum": [
            [
                "=peak*ROW()/40",
                "=1E7*(EXP(-16*((ROW()-1)/40)^shape)-EXP(-16*(ROW()/40)^shape))",
                f"=IF(A{i}>0.737*detail*factor,2E6*(detail*factor/A{i})^3,5E6*(0.737*detail*factor/A{i})^5)",
                f"=B{i}/C{i}",
            ]
            for i in range(1, 41)
        ],
    },
)

EXCHANGER = Sheets(
    {"area": (8, 60), "transfer": (300, 900), "hot": (1, 4), "price": (0.03, 0.09), "interest": (0.02, 0.1)},
    {
        "ratio": "=MIN(hot*4180,9000)/MAX(hot*4180,9000)",
        "units": "=transfer*area/MIN(hot*4180,9000)",
        "effect": "=(1-EXP(-units*(1-ratio)))/(1-ratio*EXP(-units*(1-ratio)))",
        "duty": "=effect*MIN(hot*4180,9000)*55/1000",
        "capital": "=VLOOKUP(area,Prices!A1:B4,2,TRUE)*POWER(area,0.8)",
        "worth": "=NPV(interest,Cash!B2:B16)+Cash!B1",
        "internal": "=IRR(Cash!B1:B16)",
        "annuity": "=PMT(interest,15,-capital)+FV(interest,5,-100)+PV(interest,10,-duty)",
        "payback": '=COUNTIF(Cash!C1:C16,"<0")+AVERAGE(Cash!B2:B16)/capital',
        "trend": "=INDEX(LINEST(Cash!C1:C16,Cash!A1:A16),1)",
        "across": "=SUM(Summer:Winter!A1)",
    },
    {
        "Prices": [[0, 9100], [15, 8400], [30, 7900], [50, 7600]],
        "Cash": [
            [0, "=-capital", "=B1"],
            *([f"=A{i}+1", f"=duty*price*across*0.98^A{i + 1}", f"=SUM(B$1:B{i + 1})"] for i in range(1, 16)),
        ],
        "Summer": [["=600+10*hot"]],
        "Winter": [[2100]],
    },
)

WORKBOOKS = {"beam": BEAM, "pipe": PIPE, "frame": FRAME, "fatigue": FATIGUE, "exchanger": EXCHANGER}
