"""The works that several methods cite."""

from bids_dfc.reports.boilerplate.document import Reference

# fmt: off
BENJAMINI1995 = Reference(
    "Benjamini, Y. and Hochberg, Y.", 1995,
    "Controlling the false discovery rate: a practical and powerful approach to multiple "
    "testing",
    "Journal of the Royal Statistical Society: Series B", "57", "289-300")
CABRAL2017 = Reference(
    "Cabral, J. and Vidaurre, D. and Marques, P. and Magalhães, R. and Silva Moreira, P. and "
    "Miguel Soares, J. and Deco, G. and Sousa, N. and Kringelbach, M. L.", 2017,
    "Cognitive performance in healthy older adults relates to spontaneous switching between states "
    "of functional connectivity during rest",
    "Scientific Reports", "7", "5135", "10.1038/s41598-017-05425-7")
CAO2022 = Reference(
    "Cao, M. and Wu, Z. and Li, X.", 2022,
    "GAT-FD: An integrated MATLAB toolbox for graph theoretical analysis of task-related "
    "functional dynamics",
    "PLoS ONE", "17", "e0267456", "10.1371/journal.pone.0267456")
JONES2024 = Reference(
    "Jones, H. M. and Yoo, K. and Chun, M. M. and Rosenberg, M. D.", 2024,
    "Edge-based general linear models capture moment-to-moment fluctuations in attention",
    "Journal of Neuroscience", "44", "e1543232024", "10.1523/JNEUROSCI.1543-23.2024")
LIAO2014 = Reference(
    "Liao, W. and Wu, G.-R. and Xu, Q. and Ji, G.-J. and Zhang, Z. and Zang, Y.-F. and Lu, G.",
    2014, "DynamicBC: A MATLAB toolbox for dynamic brain connectome analysis",
    "Brain Connectivity", "4", "780-790", "10.1089/brain.2014.0253")
# fmt: on
