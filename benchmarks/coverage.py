"""How often 95% intervals cover under a survey's design, and after imputation. The tests run fewer samples."""

from tests.analysis import test_pooling
from tests.models.clm import test_survey

if __name__ == "__main__":
    print("survey", test_survey.coverage(2000, seed=1).round(3).to_dict())
    print("imputed", test_pooling.coverage(2000, seed=1).round(3).to_dict())
